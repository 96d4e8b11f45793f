"""Every benchmark command runs on a tiny case, so that the figures in the manual can be measured again.

No time is checked. Baselines that need the dependency group `benchmark` are left out.
"""

import re
import shlex
import subprocess
import sys
from dataclasses import dataclass

import pytest

from tests.manual import ROOT
from tests.models.livestock_bilevel import cases as livestock
from tests.models.sustainable_chain import cases as chain
from tests.support import public_file, write_study
from tests.tiny import write_tiny


@dataclass(frozen=True)
class TinyCase:
    """`prints` is a pattern that only a finished measurement fits."""

    arguments: str
    prints: str
    public_folder: str | None = None


# The folder that the fixture `studies` gives takes the place of {studies}.
TINY_CASES = {
    "backtests": TinyCase(
        "--cases vn2 yaz --series 5 --periods 2 --policies plan",
        r"2024-04-15 \| \d.*2015-05-07 \| 2 \|",
        "sales",
    ),
    "bundled": TinyCase("--studies starter", r"\{'optimal': 2\}"),
    "chain": TinyCase(
        "--study {studies}/chain --cases profit", r"Provender \| (optimal, objective \S+).*plain \| \1"
    ),
    "evaluate": TinyCase("--study {studies}/outbreaks --counts 4 --baseline 0", r"\| 4 \| 2 \|.* ± "),
    "forecasting": TinyCase("drawn --series 4", r"promotions \| Provender \| \d.*seasonal naive \| \d"),
    "hubs": TinyCase(
        "cases sizes --only hubs3-service50-low-no-stock --baseline-seconds 0 --most-farms 3",
        r"reached by 1 of 1.*\(3, 5, 6, 5\) \| [\d.]+% in",
    ),
    "hubs_studies": TinyCase("{studies}/written --farms 2 --hubs 2 --customers 2 --scenarios 1", "written"),
    "ingest": TinyCase("--lanes 1000 --forms european", r"\| european \| 1,000 \| \d"),
    "livestock": TinyCase(
        "--study {studies}/livestock --cases plain follower", r"plain: .*optimal.*can gain at most"
    ),
    "lot_sizing": TinyCase("--cases pp08a", r"pp08a \| 7,350.00 \| 7,350.00 \| 7,350.00", "benchmarks/trade"),
    "multilevel": TinyCase("--cases multilevel-1 --baseline-seconds 0", r"optimal.*\| True \|"),
    "network": TinyCase(
        "--cases tiny --programs provender highs plain", r"provender: optimal.*highs: .*plain: .*Optimal"
    ),
    "operations": TinyCase("--only history --study starter --runs 12", r"at run 12.*example queries"),
    "orders": TinyCase("--lines 200 --forms sqlite", r"\| sqlite \| 200 \| \d"),
    "product_ranges": TinyCase("{studies}/range --products 2 --shops 2", "range"),
    "products": TinyCase("--cases tiny", r"Provender \| (optimal, objective \S+).*HiGHS \| \1"),
    "perishable": TinyCase(
        "speed --studies perishable-1", r"extensive form \| optimal.*reference range: True"
    ),
    "published_optima": TinyCase("cap41 network-10-10-L-01", "2 of 2 agree", "benchmarks/orlib_cap"),
    "scenarios": TinyCase(
        "--count 30 --reductions balanced --cases {studies}/outbreaks"
        " --seeds 2 --drawn 6 --keep 2 --test-on 4",
        r"\| balanced \|.*%.*\| balanced \|.* ± ",
    ),
    "server_location": TinyCase(
        "--cases sslp_5_25_50 --baseline-seconds 0", r"-121.60 \| -121.60", "benchmarks/stochastic_sslp"
    ),
    "siting": TinyCase("--cases pmed1 --spopt-seconds 0", "1 of 1 met", "benchmarks/siting"),
    "speed": TinyCase("--cases tiny", r"Provender \| 233,705;.*HiGHS \| optimal, objective 233,70"),
}


@pytest.fixture(scope="module")
def studies(tmp_path_factory):
    folder = tmp_path_factory.mktemp("studies")
    write_study(folder / "chain", "sustainable_chain", chain.line())
    write_study(
        folder / "livestock",
        "livestock_bilevel",
        livestock.tables(),
        options=livestock.OPTIONS,
        units={"quantity": "t"},
    )
    outbreaks = write_tiny(folder / "outbreaks", periods=3, scenarios={"generator": "epidemic", "count": 2})
    for table in ("scenarios", "scenario_demand"):
        (outbreaks / f"{table}.csv").unlink()
    return folder


def test_every_benchmark_command_has_a_tiny_case():
    files = (ROOT / "benchmarks").glob("*.py")
    commands = {file.stem for file in files if '__name__ == "__main__"' in file.read_text(encoding="utf-8")}
    assert commands == set(TINY_CASES)


@pytest.mark.slow
@pytest.mark.skipif(sys.platform == "win32", reason="the benchmarks measure memory by a POSIX call")
@pytest.mark.parametrize("name", TINY_CASES)
def test_a_benchmark_runs_on_its_tiny_case(name, studies, home):
    case = TINY_CASES[name]
    if case.public_folder:
        public_file(case.public_folder)
    arguments = [word.format(studies=studies) for word in shlex.split(case.arguments)]
    command = [sys.executable, "-m", f"benchmarks.{name}", *arguments]
    done = subprocess.run(command, cwd=ROOT, capture_output=True, text=True, check=False)
    assert done.returncode == 0, done.stdout + done.stderr
    assert re.search(case.prints, done.stdout, re.DOTALL), done.stdout
