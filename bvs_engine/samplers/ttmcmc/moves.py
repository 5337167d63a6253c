"""How TTMCMC's moves are numbered and named."""

from bvs_engine.kernels.jit import inner

DIRECT = 2  # a third form, after the two transformations
# A move is its kind plus its form.
BIRTH, DEATH, NO_CHANGE, MIXING, SWAP, PAIR, ONE_PARAMETER = 0, 3, 6, 8, 10, 11, 12
MOVE_NAMES = (
    *(f"{form} {kind}" for kind in ("birth", "death") for form in ("additive", "multiplicative", "direct")),
    *(f"{form} {kind}" for kind in ("no-change", "mixing") for form in ("additive", "multiplicative")),
    "swap",
    "pair",
    "one parameter",
)


@inner
def is_direct(move: int) -> bool:
    return move == BIRTH + DIRECT or move == DEATH + DIRECT or move >= SWAP
