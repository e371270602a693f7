"""What the guarantee covers."""

_COVERED = {
    "fresh": ("oblivious", "adaptive"),
    "persistent": ("oblivious",),
    "soft-min": ("oblivious", "adaptive", "sees-q"),
    "delayed": ("oblivious",),
}


def guarantee(adversary: str, play: str) -> str | None:
    """What the bound is a bound on, against a kind of adversary. None if the theorem does not cover it.

    `play` is the kind of playout, or `soft-min` for exponential weights, or `delayed` if their outcomes come late.
    """
    if adversary not in _COVERED[play]:
        return None
    return "the expected regret" if adversary == "oblivious" else "the regret in expectation against each fixed policy"
