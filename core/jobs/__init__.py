"""A folder for each job. Its `declaration.py` holds `JOB`, which every front end goes by."""

from pathlib import Path

NAMES = sorted(each.parent.name for each in Path(__file__).parent.glob("*/declaration.py"))
