"""The training of `generalist`: PPO over its moves, with a critic that sees the hidden instance.

`tasks` draws the instances to train on, and `hypotheses` clusters those that the agent weighs.
`rollouts` plays episodes and records each decision, and `ppo` fits the networks to those records.
"""
