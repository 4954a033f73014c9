"""Levels, lists, mixtures and blocks, from flags and files to a sheet that is checked again."""

import json
import shlex

import pytest

import optball as ob
from helpers import ROOT

PEOPLE = "id,age,sex\n" + "".join(f"=P{i},{20 + i * i % 47},{'fm'[i % 2]}\n" for i in range(16))
FLAGS = {
    "levels": "--model emax --beta 0,1,25 --levels dose=0,5,25,100",
    "categories": "--model poisson --beta 2,0.5,1,0.2 --category c=u,v,w --category d=x,y",
    "list": "--model linear --candidates people.csv --at-most 1 --category sex",
    "mixture": "--model linear --simplex --names a,b,c --low 0.1,0,0 --cut 'a - b <= 0.5'",
    "split plot": "--model linear --levels a=0,1 --levels b=1,2,5 --block-size 2 --hard a",
    "fixed blocks": "--model linear --category t=a,b,c --block-size 2 --fixed-blocks",
}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "people.csv").write_text(PEOPLE)


@pytest.mark.parametrize("kind", FLAGS)
def test_the_whole_way(kind, cli, tmp_path):
    def fields(command, *words):
        status, out, err = cli(command, *words, "--json")
        assert status == 0, err
        return json.loads(out)

    flags, search = shlex.split(FLAGS[kind]), ("--runs", 6, "--starts", 8)
    made = fields("design", *flags, *search, "--randomize", "-o", "runs.csv")
    (tmp_path / "result.json").write_text(json.dumps(made))
    assert made["version"] == 4
    for checked in (fields("check", "runs.csv", *flags), fields("check", "result.json")):
        assert checked["log_det"] == pytest.approx(made["log_det"], abs=1e-9)

    more = fields("design", *flags, *search, "--after", "runs.csv")
    assert len(more["added"]["points"]) == 6 and len(more["design"]["points"]) == 12
    assert cli("simulate", *flags, "--design", "runs.csv", "--repeats", 20)[0] == 0
    assert cli("design", *flags, *search, "--verbose", "-o", "report.html")[0] == 0
    assert "Run sheet: 6 runs" in (tmp_path / "report.html").read_text(encoding="utf-8")


def test_a_problem_file_finds_its_candidates_beside_itself(tmp_path, monkeypatch):
    lines = 'model = "linear"\ncategories = ["sex"]\n[region]\ncandidates = "people.csv"'
    (tmp_path / "study.toml").write_text(lines)
    monkeypatch.chdir(ROOT)
    assert ob.read_problem(tmp_path / "study.toml").terms == ("intercept", "age", "sex[m]")


def test_a_candidates_text_stays_text_on_the_sheet(cli, tmp_path):
    assert cli("design", *shlex.split(FLAGS["list"]), "-o", "runs.csv")[0] == 0
    assert (tmp_path / "runs.csv").read_text().count(",'=P") == 3


@pytest.mark.parametrize(
    ("command", "message"),
    [
        (f"design {FLAGS['list']} -o people.csv", "is an input of this command"),
        (f"design {FLAGS['list']} --low 0 --high 1", "candidates takes no low"),
        (f"design {FLAGS['levels']} --at-most 1", "at_most goes with"),
        (f"design {FLAGS['levels']} --total 2", "total goes with"),
        (f"design {FLAGS['fixed blocks']} --block-ratio 2", "no variance ratio"),
        ("design --model linear --names a,b --hard a", "need their size"),
        ("design --model linear --simplex", "needs its components"),
        (f"pilot people.csv {FLAGS['split plot']}", "use optball fit"),
        (f"fit people.csv {ROOT / 'examples/split_plot.toml'}", "Say --blocks"),
    ],
)
def test_bad_input(command, message, cli, tmp_path):
    status, _, err = cli(*shlex.split(command))
    assert status == 2 and message in err
    assert (tmp_path / "people.csv").read_text() == PEOPLE
