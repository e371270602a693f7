"""The reader of VIPR's format accepts a proof with every kind of step, and rejects each kind of damage to it."""

import pytest

from tests.oracles.programs.vipr_reader import Rejected, verify

PROOF = """% Minimise x + y, where 2x + 2y >= 1 and y >= 0.
VER 1.0
VAR 2 x y
INT 2 0 1
OBJ min 2 0 1 1 1
CON 2 1
floor G 0 1 1 1
cover G 1 2 0 2 1 2
RTP range 1 1
SOL 1 best 1 0 1
DER 7
good L 1 OBJ { sol } -1
low L 0 1 0 1 { asm } -1
high G 1 1 0 1 { asm } -1
some G 1 1 1 1 { rnd 2 1 1/2 3 -1 } 6
left G 1/2 1 1 1 { lin 1 5 1 } -1
right G 1 OBJ { lin 2 0 1 4 1 } -1
done G 1 OBJ { rnd 1 1 0.5 } -1
"""
SPLIT = """VER 1.0
VAR 2 x y
INT 1 0
OBJ max 1 1 1
CON 2 0
rise L 0 2 0 -2 1 1
fall L 2 2 0 2 1 1
RTP range 0 0
SOL 1 best 0
DER 5
low L 0 1 0 1 { asm } -1
high G 1 1 0 1 { asm } -1
left L 0 OBJ { lin 2 0 1 2 2 } -1
right L 0 OBJ { lin 2 1 1 3 -2 } -1
done L 0 OBJ { uns 4 2 5 3 } -1
"""
EMPTY = """VER 1.0 VAR 1 x INT 1 0 OBJ min 0
CON 2 0 over G 1 1 0 2 under L 1 1 0 2
RTP infeas SOL 0
DER 2 one G 1 1 0 1 { rnd 1 0 1/2 } -1 never G 1 0 { lin 2 2 2 1 -1 } -1
"""
FILES = {"proof": PROOF, "split": SPLIT, "empty": EMPTY}


@pytest.mark.parametrize(("name", "proved"), [("proof", (1, 1)), ("split", (0, 0)), ("empty", None)])
def test_a_sound_proof_is_accepted(name, proved):
    assert verify(FILES[name]) == proved


@pytest.mark.parametrize(
    ("name", "sound", "damaged", "reason"),
    [
        ("proof", "VER 1.0", "VER 2.0", "stands where"),
        ("proof", "DER 7", "DER 8", "ends early"),
        ("proof", "DER 7", "DER 6", "something follows"),
        ("proof", "0.5", "1/0", "not a number"),
        ("proof", "CON 2 1", "CON 2 2", "not on one variable"),
        ("proof", "left G", "some G", "name some is repeated"),
        ("proof", "lin 1 5 1", "lin 1 6 1", "out of range"),
        ("proof", "lin 1 5 1", "lin 2 5 1 5 1", "index is repeated"),
        ("proof", "} 6", "} 5", "after its last use"),
        ("proof", "best 1 0 1", "best 1 0 1/2", "not whole"),
        ("proof", "best 1 0 1", "best 0", "infeasible"),
        ("proof", "range 1 1", "range 0 0", "no solution reaches"),
        ("proof", "range 1 1", "range 2 2", "beats the stated bound"),
        ("proof", "range 1 1", "infeas", "said to be none"),
        ("proof", "good L 1", "good L 0", "does not follow by sol"),
        ("proof", "SOL 1 best 1 0 1", "SOL 0", "no solution to rest on"),
        ("proof", "left G 1/2", "left G 2", "does not follow by lin"),
        ("proof", "left G 1/2", "left E 1", "does not follow by lin"),
        ("proof", "lin 2 0 1 4 1", "lin 2 0 2 4 1", "does not follow by lin"),
        ("proof", "3 -1 }", "3 1 }", "both senses"),
        ("proof", "some G 1", "some G 2", "does not follow by rnd"),
        ("proof", "INT 2 0 1", "INT 1 0", "need not be whole"),
        ("proof", "0.5", "0.25", "need not be whole"),
        ("proof", "done G 1", "done G 0", "not what was stated"),
        ("proof", "rnd 1 1 0.5", "asm", "rests on an assumption"),
        ("proof", "rnd 1 1 0.5", "lin 1 7 1", "rests on an assumption"),
        ("split", "done L 0", "done L -1", "does not follow by uns"),
        ("split", "right L 0", "right L 1", "does not follow by uns"),
        ("split", "high G 1", "high G 2", "leave a gap"),
        ("split", "INT 1 0", "INT 0", "not on one whole sum"),
        ("split", "uns 4 2 5 3", "uns 4 2 4 2", "do not face"),
        ("split", "uns 4 2 5 3", "uns 4 3 5 2", "rests on an assumption"),
        ("empty", "under L 1", "under L 2", "does not follow by lin"),
    ],
)
def test_a_damaged_proof_is_rejected(name, sound, damaged, reason):
    with pytest.raises(Rejected, match=reason):
        verify(FILES[name].replace(sound, damaged))
