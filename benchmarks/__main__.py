"""`make benchmark` measures speed, memory and quality, and fails if a measurement misses its limit.

Name groups to run only those. --full adds the long groups, and the memory of a study's driver.
"""

import sys
import tempfile
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import approximate, deployments, exploring, games, logs, nash, plans, point_estimates, rows, studies

LONG_GROUPS = ("release", "long", "bootstrap", "guess", "ladders", "plan", "explore", "newcomer", "busy", "driver")


def main() -> int:
    worse, full = 0, "--full" in sys.argv
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        folder = Path(scratch)
        groups = {
            "draws": studies.paper_draws(),
            "processors": studies.other_processors(),
            "studies": studies.study_speed(),
            "sweep": studies.swept_parameter(),
            "steps": studies.swept_steps(),
            "memory": studies.study_memory(folder, full),
            "rows": rows.row_speed(),
            "held": rows.row_memory(folder),
            "release": studies.beside_release(folder),
            "wide": logs.log_speed(folder),
            "long": logs.long_logs(folder),
            "solve": games.solving(folder),
            "nash": nash.nash(),
            "recommend": deployments.speed(),
            "limit": deployments.speed_at_the_limit(),
            "joint": deployments.tightness(),
            "bootstrap": approximate.bootstrap_coverage(),
            "guess": point_estimates.quality(),
            "ladders": point_estimates.ladders(),
            "ratings": point_estimates.speed(folder),
            "plan": plans.plans(),
            "explore": exploring.calls(folder),
            "newcomer": exploring.newcomer(folder),
            "busy": exploring.workers(folder),
            "driver": exploring.memory(folder),
        }
        named = [word for word in sys.argv[1:] if word != "--full"]
        chosen = named or [group for group in groups if full or group not in LONG_GROUPS]
        if not groups.keys() >= set(chosen):
            raise SystemExit(f"Choose from: {', '.join(groups)}")
        for group in chosen:
            for name, value, relation, limit in groups[group]:
                verdict = ""
                if limit is not None:
                    is_within = value <= limit if relation == "<=" else value >= limit
                    verdict = f"limit {relation} {limit:g}: {'ok' if is_within else 'WORSE'}"
                    worse += not is_within
                print(f"{name:<68}{value:>12.{3 if value < 10 else 1}f}   {verdict}", flush=True)
    return int(worse > 0)


if __name__ == "__main__":
    sys.exit(main())
