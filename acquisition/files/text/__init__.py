"""Text files: tables as people save them, and the exports of OpenSignals, OpenBCI and LabChart."""
