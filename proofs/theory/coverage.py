"""What the guarantee covers."""


def guarantee(adversary: str, playout: str) -> str | None:
    """What the bound is a bound on, against a kind of adversary. None if the theorem does not cover it."""
    if adversary == "oblivious":
        return "the expected regret"
    if adversary == "adaptive" and playout == "fresh":
        return "the regret in expectation against each fixed policy"
    return None
