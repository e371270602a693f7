"""A stored policy of a user's class, joined again to that class's code. No file holds code, or makes any run."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice

import numpy as np

from oracles.classes.base import Policy
from oracles.classes.constraints.base import Pool
from oracles.classes.kinds import MAX_LISTED, PolicyKind, StoredKind
from oracles.classes.models.base import ModelClass, NamedClass, as_it_is_now
from oracles.classes.models.reading import deciding
from oracles.classes.tables import ActionFunction, TablePolicy, name_in
from oracles.support.arrays import to_bits
from oracles.support.errors import InputError
from oracles.support.plugins import blamed


def revived(stored: TablePolicy, kind: PolicyKind, features: Sequence[str], actions: Sequence[str]) -> Policy:
    """The policy as one that decides any context. It must play as the stored one does on the pool."""
    if any(len(text) != len(features) for text in stored.plays):
        raise InputError("the rule is damaged: its contexts do not have its features")
    contexts = to_bits(list(stored.plays), len(features))
    pool = Pool(contexts, np.ones(len(contexts), dtype=np.int64), tuple(features), tuple(actions))
    for policy in _candidates(replace(stored, plays={}), kind, pool):
        if policy.predict(contexts).tolist() == list(stored.plays.values()):
            return replace(policy, plays=stored.plays) if isinstance(policy, TablePolicy) else policy
    raise InputError(f"it is not a rule of {kind}, which does not play as it does on the rows that it was fitted to")


def _candidates(stored: TablePolicy, kind: PolicyKind, pool: Pool) -> Iterator[Policy]:
    if isinstance(kind, StoredKind | NamedClass):
        return
    if isinstance(kind, ModelClass):
        yield deciding(as_it_is_now(kind), stored, pool)
        return
    with blamed(f"the policy class {kind}"):
        listed = enumerate(islice(kind.policies(pool.features, pool.actions), MAX_LISTED))
        named = {at: each for at, each in listed if callable(each) and name_in(kind, each, at) == stored.name}
    # Constraints leave policies out, so the stored index may be below the place in the class's own list.
    for at in sorted(named, key=lambda at: at < stored.index):
        yield replace(stored, function=ActionFunction(named[at], stored.name, pool.features, pool.actions))
