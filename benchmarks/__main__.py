"""`make benchmark`: the speed and memory targets. Name groups to run only those; --full adds the driver's memory."""

import sys
import tempfile
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks import approximate, deployments, exploring, games, guesses, logs, nash, plans, studies


def main() -> int:
    missed = 0
    with tempfile.TemporaryDirectory() as scratch, threadpool_limits(1):
        folder = Path(scratch)
        groups = {
            "draws": studies.paper_draws(),
            "studies": studies.study_speed(),
            "memory": studies.study_memory(folder, "--full" in sys.argv),
            "wide": logs.log_speed(folder),
            "long": logs.long_logs(folder),
            "solve": games.solving(folder),
            "nash": nash.nash(),
            "recommend": deployments.speed(),
            "limit": deployments.speed_at_the_limit(),
            "joint": deployments.tightness(),
            "bootstrap": approximate.bootstrap_coverage(),
            "guess": guesses.quality(),
            "ratings": guesses.speed(folder),
            "plan": plans.plans(),
            "explore": exploring.calls(folder),
            "newcomer": exploring.newcomer(folder),
            "busy": exploring.workers(folder),
            "driver": exploring.memory(folder),
        }
        chosen = [word for word in sys.argv[1:] if word != "--full"] or list(groups)
        if not groups.keys() >= set(chosen):
            raise SystemExit(f"Choose from: {', '.join(groups)}")
        for group in chosen:
            for name, value, relation, target in groups[group]:
                verdict = ""
                if target is not None:
                    met = value <= target if relation == "<=" else value >= target
                    verdict = f"target {relation} {target:g}: {'met' if met else 'MISSED'}"
                    missed += not met
                print(f"{name:<68}{value:>12.{3 if value < 10 else 1}f}   {verdict}", flush=True)
    return int(missed > 0)


if __name__ == "__main__":
    sys.exit(main())
