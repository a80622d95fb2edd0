"""The slot network: a policy that treats all slots alike, so its weights suit any `max_arms`.

One small network reads each held arm. The sum of its outputs, with some totals, gives a context.
The context scores the draw of a new arm, and joins each held arm's own values to score that arm.

`features` computes the inputs, `torch_module` trains the network, `compiled` plays it without
torch, and `adapters.exported` stores it and makes it an agent.
"""
