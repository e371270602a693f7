"""What each statistical test should have counted, worked out round by round from a transcript's lines."""

import math
from collections import defaultdict
from fractions import Fraction
from itertools import product
from types import SimpleNamespace

import numpy as np

from tests.proofs.auditing.outside import CONTEXTS, STUMPS, WEIGHTS, K

NAMES = [f"a{action}" for action in range(K)]
CHANCES = [weight / sum(WEIGHTS) for weight in WEIGHTS]
RATES = [sum(chance for x, chance in zip(CONTEXTS, CHANCES, strict=True) if x[f] == "1") for f in range(3)]
COMMONEST = WEIGHTS.index(max(WEIGHTS))


class Counts(defaultdict):
    """Trials, hits and expected hits, by the name of the event."""

    def __init__(self):
        super().__init__(lambda: np.zeros(3))
        self._surpluses = defaultdict(lambda: [0.0] * 7)

    def count(self, name, trials, hits, chance):
        self[name] += np.array([trials, hits * (trials > 0), trials * chance]) * (0 < chance < 1)

    def follow(self, name, trials, hits, chance):
        surplus = self._surpluses[name]
        latest = surplus[-1] - surplus[-2]
        recent = surplus[-1] - surplus[-7]
        mean = sum(surplus) / (len(surplus) - 6)
        views = {
            "": True,
            ", just after a round with too many": latest > 0,
            ", just after a round with too few": latest < 0,
            ", after too many in the last few rounds": recent > 0,
            ", after too few in the last few rounds": recent < 0,
            ", while its surplus was above its mean so far": surplus[-1] > mean,
            ", while its surplus was below its mean so far": surplus[-1] < mean,
        }
        for view, chosen in views.items():
            self.count(name + view, trials * chosen, hits, chance)
        # Only halves and quarters add up exactly, so that the sign of any other surplus near 0 is open.
        if (4 * chance) % 1:
            for view in list(views)[1:]:
                self[name + view] += math.nan
        surplus.append(surplus[-1] + (hits - trials * chance) * (trials > 0 and 0 < chance < 1))


def usual(earlier, now):
    """The mean costs on a round's context in the blocks before its own, which early on have 16 rounds each."""
    seen = earlier[: (now.t - 1) // 16 * 16]
    overall = np.mean([[0.5] * K, *(each.costs for each in seen)], axis=0)
    return np.mean([overall, *(each.costs for each in seen if each.x == now.x)], axis=0)


def sides(now):
    return {"more": now.above > 1e-9, "less": now.above < -1e-9}


def count_reactions(counts, now, before):
    for side, marked in sides(now).items() if before else ():
        for action, name in enumerate(NAMES):
            event = f"draws of {name} just before it costs {side} than usual"
            counts.count(event, marked[action], before.action == action, before.q[action])
        chance = 1 if marked.all() else marked @ before.q
        counts.count(f"draws of an action just before it costs {side} than usual", 1, marked[before.action], chance)


def rounds_of(lines):
    header = lines[0]
    estimates = np.zeros(len(STUMPS))
    before = None
    scale = int(header["relaxation"]["noise_scale"])
    earlier = []
    for line in lines[1:]:
        q, costs = ([float(Fraction(each)) for each in line[key]] for key in ("q", "costs"))
        x = CONTEXTS.index(line["x"])
        entries = line["playout"]
        totals = estimates + scale * sum(sign * (STUMPS[:, row] == action) for row, action, sign in entries)
        least = sorted(totals[STUMPS[:, x] == action].min() for action in range(K))
        now = SimpleNamespace(t=line["t"], x=x, q=q, costs=costs, action=line["action"], margin=least[1] - least[0])
        now.keep = float(Fraction(line["keep"]))
        now.kept = line["estimate"] != "0"
        now.mean = np.dot(q, costs)
        now.leading = [action for action in range(K) if q[action] == max(q)]
        now.followed = now.action in now.leading
        now.playout = entries
        now.entries = entries
        now.span = header["rounds"] - now.t
        if header["relaxation"]["playout"] == "persistent":
            now.entries = list(before.playout) if before else []
            now.span = int(before is not None)
            for entry in entries if before else ():
                now.entries.remove(entry)
        now.above = np.array(costs) - usual(earlier, now)
        earlier.append(now)
        yield now, before
        estimates = estimates + now.kept * (STUMPS[:, x] == now.action)
        before = now


def circumstances(now, before, gamma):
    cheap = now.costs[now.leading[0]] < now.mean - 1e-9
    lean = sum(sign for *_, sign in now.entries)
    followed = bool(before and before.followed)
    kept = bool(before and before.kept)
    same = now.leading[0] == (before.leading[0] if before else 0)
    larger = len(now.entries) > gamma * now.span
    return {
        "when the leader is cheaper than q's mean": cheap,
        "when the leader is not cheaper than q's mean": not cheap,
        "just after the leader was played": followed,
        "just after exploring": not followed,
        "when the leader is the last round's": same,
        "when the leader has changed": not same,
        "in odd rounds": now.t % 2 == 1,
        "in even rounds": now.t % 2 == 0,
        **{f"while {name} leads": now.leading[0] == action for action, name in enumerate(NAMES)},
        **{
            f"when {name} costs {side} than usual": marked[action]
            for side, marked in sides(now).items()
            for action, name in enumerate(NAMES)
        },
        "when the playout is larger than its mean, or has just lost an entry": larger,
        "when the playout is not that large": not larger,
        "when the playout's signs, or the lost one, lean positive": lean > 0,
        "when the playout's signs lean negative": lean < 0,
        "just after a kept estimate": kept,
        "just after a dropped estimate": not kept,
        "when the lead is tied": now.margin == 0,
        "when one estimate would end the lead": now.margin == 1,
        "when the lead is safe": now.margin > 1,
        "when 1 to 3 estimates would end the lead": 0 < now.margin <= 3,
        "when the lead is wider than that": now.margin > 3,
    }


def break_down(counts, events, now, before, gamma):
    last = before.x if before else 0
    for at, (name, (tried, hit, chance)) in enumerate(events.items(), 1 - len(events)):
        for row, x in enumerate(CONTEXTS):
            counts.count(f"{name} on context {x}", tried and row == now.x, hit, chance)
            if at >= -1:
                counts.count(f"{name} just after context {x}", tried and row == last, hit, chance)
        for when, holds in circumstances(now, before, gamma).items():
            counts.count(f"{name}, {when}", tried and holds, hit, chance)
    for f in range(3):
        counts.count(f"{name}, just after a round with f{f}", tried and CONTEXTS[last][f] == "1", hit, chance)


def count_actions(counts, now, before, gamma):
    def among(actions):
        return True, now.action in actions, 1 if len(actions) == K else sum(now.q[action] for action in actions)

    counts.follow("draws of an action that q favours most", *among(now.leading))
    cheaper = [action for action in range(K) if now.costs[action] < now.mean - 1e-9]
    counts.follow("draws of an action cheaper than q's mean", *among(cheaper))
    counts.follow("draws that repeat the last action", *among([before.action] if before else []))
    events = {}
    for when in ("", " while q favours it", " while q does not"):
        for action, name in enumerate(NAMES):
            tried = not when or (action in now.leading) == ("favours" in when)
            counts.follow(f"draws of {name}{when}", tried, now.action == action, now.q[action])
            if "favours" not in when:
                events[f"draws of {name}{when}"] = tried, now.action == action, now.q[action]
    break_down(counts, events | {"draws of the leader": among(now.leading)}, now, before, gamma)


def count_coins(counts, now, before, gamma):
    kinds = {f" for {name}": now.action == action for action, name in enumerate(NAMES)}
    kinds |= {"": True, " for an explored action": not now.followed, " for the leader": now.followed}
    events = {f"estimates kept{kind}": (tried, now.kept, now.keep) for kind, tried in kinds.items()}
    break_down(counts, events, now, before, gamma)
    for low, high in ((0, 1 / 16), (1 / 16, 1 / 4), (1 / 4, 3 / 5), (3 / 5, 2)):
        kinds[f" at a chance from {low:g} up"] = low <= now.keep < high
    kinds[" for a cheaper action than q's mean"] = now.costs[now.action] < now.mean - 1e-9
    for kind, tried in kinds.items():
        counts.follow(f"estimates kept{kind}", tried, now.kept, now.keep)


def count_contexts(counts, now, before):
    last = before.x if before else 0
    events = {f"rounds with f{f}": (CONTEXTS[now.x][f] == "1", RATES[f]) for f in range(3)}
    for name, draw in (events | {"rounds that repeat the last context": (now.x == last, CHANCES[last])}).items():
        counts.follow(name, 1, *draw)
        counts.count(f"{name}, just after a kept estimate", bool(before and before.kept), *draw)
        counts.count(f"{name}, just after exploring", bool(before and not before.followed), *draw)
    for row, x in enumerate(CONTEXTS):
        counts.count(f"rounds with context {x}", 1, now.x == row, CHANCES[row])


def count_playout(counts, entries, span, x, gamma, noun):
    def size(row=None, action=None, sign=None):
        wanted = (row, action, sign)
        return sum(all(want in (None, has) for want, has in zip(wanted, each, strict=True)) for each in entries)

    common = f"context {CONTEXTS[COMMONEST]}"
    main = {
        f"count: future rounds that have {noun}": (span, size(), gamma),
        f"signs: positive {noun}": (size(), size(sign=1), 1 / 2),
        f"actions: {noun} for a0": (size(), size(action=0), 1 / K),
        f"signs: positive {noun} among those for a0": (size(action=0), size(action=0, sign=1), 1 / 2),
        f"contexts: {noun} on {common}": (size(), size(COMMONEST), CHANCES[COMMONEST]),
        f"actions: {noun} for a0 among those on {common}": (size(COMMONEST), size(COMMONEST, 0), 1 / K),
        f"signs: positive {noun} among those for a0 on {common}": (size(COMMONEST, 0), size(COMMONEST, 0, 1), 1 / 2),
        f"contexts: {noun} on the round's own context": (size(), size(x), CHANCES[x]),
    }
    more = {f"signs: positive {noun} among those on the round's own context": (size(x), size(x, sign=1), 1 / 2)}
    for action, name in enumerate(NAMES):
        more[f"actions: {noun} for {name}"] = size(), size(action=action), 1 / K
        more[f"signs: positive {noun} among those for {name}"] = size(action=action), size(None, action, 1), 1 / 2
    for f in range(3):
        more[f"contexts: {noun} with f{f}"] = size(), sum(CONTEXTS[row][f] == "1" for row, *_ in entries), RATES[f]
    for name, draw in (main | more).items():
        counts.follow(name, *draw)
    for row, context in enumerate(CONTEXTS):
        if row != COMMONEST:
            counts.count(f"contexts: {noun} on context {context}", size(), size(row), CHANCES[row])
        for action, (sign, word) in product(range(K), ((1, "positive"), (-1, "negative"))):
            name = f"cells: {word} {noun} for a{action} on context {context}"
            counts.count(name, size(), size(row, action, sign), CHANCES[row] / (2 * K))
    for (name, (n, k, p)), (near, width) in product(main.items(), (("half a", 0.5), ("1.5", 1.5))):
        reach = width * math.sqrt(n * p * (1 - p))
        inside = range(max(math.ceil(n * p - reach), 0), min(math.floor(n * p + reach), n) + 1)
        chance = sum(math.comb(n, hits) * p**hits * (1 - p) ** (n - hits) for hits in inside)
        event = f"{name}: playouts within {near} standard deviation{'s' * (width > 1)} of their mean"
        counts[event] += np.array([1, k in inside, chance]) * (n >= 4)


def count_expiries(counts, now, before, horizon):
    moments = {
        "overall": True,
        "just after a kept estimate": before and before.kept,
        "just after exploring": before and not before.followed,
        "just after a tied lead": before and before.margin == 0,
        "just after a lead that one estimate would end": before and before.margin <= 1,
        **{f"with f{f}": CONTEXTS[now.x][f] == "1" for f in range(3)},
    }
    chance = len(before.playout) / (horizon - now.t + 1) if before else 0
    for when, holds in moments.items():
        counts.count(f"rounds in which an entry expires, {when}", bool(holds), len(now.entries), chance)


def recount(lines):
    counts = Counts()
    relaxation = lines[0]["relaxation"]
    horizon = lines[0]["rounds"]
    gamma = float(Fraction(relaxation["gamma"]))
    for now, before in rounds_of(lines):
        count_actions(counts, now, before, gamma)
        count_coins(counts, now, before, gamma)
        count_contexts(counts, now, before)
        count_reactions(counts, now, before)
        if relaxation["playout"] == "fresh":
            count_playout(counts, now.entries, now.span, now.x, gamma, "entries")
            for action, sign in (entry[1:] for entry in now.entries if entry[0] == now.x):
                dearer = round(now.costs[action] - np.mean(now.costs), 9)
                name = "entries on the round's context that favour its dearer actions"
                counts.count(name, dearer != 0, dearer * sign < 0, 1 / 2)
            continue
        if not before:
            count_playout(counts, now.playout, horizon - 1, now.x, gamma, "entries")
        count_playout(counts, now.entries, now.span, now.x, gamma, "expiring entries")
        count_expiries(counts, now, before, horizon)
    return dict(counts)
