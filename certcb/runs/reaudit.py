"""A second audit of a run folder, which brings the folder's own files up to date."""

from pathlib import Path

from certcb.runs import folder as folders
from certcb.runs import stored
from proofs.audit_result import AuditResult
from proofs.progress import Progress


def reaudit(folder: Path, time_limit: float, progress: Progress) -> AuditResult:
    """Audit a folder that no run is writing to."""
    with folders.locked(folder):
        return stored.audit_folder(folder, time_limit, progress)
