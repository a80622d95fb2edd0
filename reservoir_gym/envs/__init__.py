"""The single and vector Gymnasium envs, and the state that they share."""
