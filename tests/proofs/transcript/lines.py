"""A small transcript of each kind, for tests to change a key of."""

HEADER = {
    "format": "certcb-transcript",
    "version": 1,
    "rounds": 3,
    "actions": ["a", "b", "c"],
    "features": ["f", "g"],
    "policy": {"kind": "tree", "depth": 1},
    "pool": [{"x": "10", "weight": 1}, {"x": "01", "weight": 2}, {"x": "10", "weight": 4}],
    "relaxation": {"gamma": "1/2", "noise_scale": "2", "charge": "1/3", "playout": "fresh"},
    "adversary": "oblivious",
}
SOFTMIN = HEADER | {"version": 2, "relaxation": {"kind": "softmin", "rate": "adaptive"}}
CHOICE = {"t": 1, "x": "01", "q": ["1/6", "1/6", "2/3"], "action": 2}
ROUND = CHOICE | {"cost": "1/2", "keep": "1/8", "estimate": "0", "playout": [[2, 1, -1], ["01", 0, 1]]}
ABSENT = object()


def changed(line, change):
    return {key: value for key, value in (line | change).items() if value is not ABSENT}
