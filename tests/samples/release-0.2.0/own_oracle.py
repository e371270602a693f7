"""An oracle of your own, which the audit then judges.

From this folder, it also runs as `certcb run --policy tree:1 --oracle own_oracle:Stumps`.
"""

import numpy as np

import certcb


class Stumps(certcb.Oracle):
    """Finds the best tree of depth 1. For a deeper class its answers are allowed, but they are not the best."""

    def minimise(self, costs: np.ndarray) -> dict:
        holding = self.domain.contexts.T.astype(np.int64) @ costs  # Features × actions.
        failing = costs.sum(axis=0) - holding
        feature = int((holding.min(axis=1) + failing.min(axis=1)).argmin())
        return {
            "feature": feature,
            "if_false": {"action": int(failing[feature].argmin())},
            "if_true": {"action": int(holding[feature].argmin())},
        }


if __name__ == "__main__":
    table = certcb.penguins()
    print(certcb.solve(table, policy="tree:1", oracle=Stumps))
    for policy in ("tree:1", "tree:2"):
        result = certcb.run(table, policy=policy, learner="tight", oracle=Stumps, rounds=300)
        print(policy, result.verdict, result.audit.cause or "")
