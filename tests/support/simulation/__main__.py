import logging
import sys
import tempfile
import traceback
from functools import partial
from pathlib import Path

from support.simulation import checks, studies
from support.simulation.real.world import DRIVERS

logging.disable()
first, end = map(int, sys.argv[1:3])
check, words = checks.check, "{} valid takes and {} flagged"
if sys.argv[3:] == ["studies"]:
    check, words = studies.check, "{} takes found in exports, and {} that gave way"
elif sys.argv[3:]:
    if sys.argv[3] not in DRIVERS:
        sys.exit(f"After FIRST and END comes one of: studies, {', '.join(DRIVERS)}.")
    check = partial(check, driver=sys.argv[3])
failed = valid = flagged = 0
for seed in range(first, end):
    with tempfile.TemporaryDirectory() as folder:
        try:
            counts = check(seed, Path(folder))
            valid, flagged = valid + counts[0], flagged + counts[1]
        except Exception as error:
            failed += 1
            place = traceback.extract_tb(error.__traceback__)[-1]
            print(
                f"seed {seed}: {error!r} at {Path(place.filename).name}:{place.lineno}", flush=True
            )
print(f"{end - first} seeds, {failed} failed; {words.format(valid, flagged)}")
sys.exit(bool(failed))
