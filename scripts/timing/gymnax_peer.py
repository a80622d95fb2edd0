"""gymnax's two-armed bandit, in an environment of its own. It plays a round for each line read."""

import sys

import gymnax
import jax

ENVS = 1024
STEPS = 1000
env, parameters = gymnax.make("BernoulliBandit-misc")  # its horizon is 100
reset = jax.vmap(env.reset, (0, None))
step = jax.vmap(env.step, (0, 0, 0, None))


@jax.jit
def play(key: jax.Array, actions: jax.Array) -> object:
    """Play all envs for `STEPS` steps with these actions."""

    def one_step(state: object, inputs: tuple[jax.Array, jax.Array]) -> tuple[object, object]:
        keys = jax.random.split(inputs[0], ENVS)
        observations, state, rewards, *ends, _ = step(keys, state, inputs[1], parameters)
        return state, (observations, rewards, ends)  # or the compiler would skip them

    _, state = reset(jax.random.split(key, ENVS), parameters)
    return jax.lax.scan(one_step, state, (jax.random.split(key, STEPS), actions))[1]


if __name__ == "__main__":
    actions = jax.random.randint(jax.random.key(0), (STEPS, ENVS), 0, 2)
    for _ in sys.stdin:
        jax.block_until_ready(play(jax.random.key(1), actions))
        print(ENVS * STEPS, flush=True)
