"""The transcript format: a header line, then a line per round. Parsing only; the checks live elsewhere."""

from proofs.transcript.header import Header
from proofs.transcript.reader import FILE_NAME, Transcript
from proofs.transcript.rounds import Round
from proofs.transcript.values import Number, Vector

__all__ = ["FILE_NAME", "Header", "Number", "Round", "Transcript", "Vector"]
