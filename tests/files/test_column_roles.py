"""Tables as people keep them give the right fit, or a question that names its flag.

The right fits are those of statsmodels.
"""

import json
import shlex

import numpy as np
import pandas as pd
import pytest

import optball as ob
from helpers import DATA

PILOTS = DATA / "pilots"
DEAD = "--model logit --response dead"
DOSES = {"dose": [1, 2, 4, 8]}
DEATHS = DOSES | {"dead": [2, 6, 11, 17], "total": [20] * 4}
BETA = (-2.08822, 0.51226)
WORDS = (-2.67338, 0.59408)


def run(cli, command, name, flags):
    status, out, err = cli(command, PILOTS / name, *shlex.split(flags), "--json")
    assert status == 0, err
    return json.loads(out)


@pytest.mark.parametrize(
    ("name", "flags", "beta"),
    [
        (
            "formula_left.csv",
            "--model logit --names dose --log dose --terms 'survive ~ log(dose)'",
            (2.1975, -1.8297),
        ),
        (
            "labels_case.csv",
            f"{DEAD} --log dose --category genotype",
            (-2.22279, 1.94175, -2.14846, 1.19038),
        ),
        ("outcome_as_factor.csv", DEAD, BETA),
        ("percent_as_factor.csv", f"{DEAD} --ignore mortality", (-1.64332, 0.28291)),
        ("replicate_as_factor.csv", f"{DEAD} --log conc", (-2.28028, 1.81578)),
        (
            "level_average.csv",
            "--model logit --category grade",
            (-10.17452, 0.06004, 0.96448, -1.26253),
        ),
        ("factor_named_N.csv", "--model poisson --names N,P", (1.16565, 0.00908, 0.02243)),
        ("cp1251.csv", f"{DEAD} --category strain --encoding cp1251", (-1.5997, 0.81942, -1.1565)),
        ("cp1251.csv", f"{DEAD} --category strain=дикий,мутант", (-1.5997, 0.81942, -1.1565)),
        ("numeric_labels.csv", f"{DEAD} --category salt", (-2.79967, 0.83566, 1.16617, 1.68068)),
        ("control_dose_0.csv", "--model probit --log dose --response dead", (-1.22776, 1.11732)),
        ("header_case.csv", "--model probit --log dose --response dead", (-1.22776, 1.11732)),
        ("zero_exposure.csv", "--model poisson", (-4.57504, 0.4413)),
        ("excel_percent.xlsx", "--model logit --names dose --log dose", (-3.01387, 2.17405)),
        ("dose_percent.csv", DEAD, (-2.3587, 0.03707)),
        ("words_de.csv", "--model logit", WORDS),
        ("words_dead_alive.csv", "--model logit", WORDS),
        ("wide.csv", "--model logit --names dose", (-2.15233, 0.50273)),
        (
            "wide.csv",
            "--model logit --response rep1,rep2,rep3 --trials 10 --ignore n",
            (-2.15233, 0.50273),
        ),
        ("gaussian.csv", "--model linear", (1.09, 1.94)),
    ],
)
def test_a_file_gives_its_fit(name, flags, beta, cli):
    assert run(cli, "fit", name, flags)["beta"] == pytest.approx(beta, abs=5e-5)
    assert run(cli, "pilot", name, flags)["pilot"]["beta"] == pytest.approx(beta, abs=5e-5)


def test_categories_alone_are_fitted_but_give_no_design(cli):
    flags = "--model poisson --category yarn --category load"
    fit = run(cli, "fit", "categories_only.csv", flags)
    assert fit["terms"] == ["intercept", "yarn[b]", "load[low]"]
    assert fit["beta"] == pytest.approx([2.0667, -0.43721, 0.7122], abs=5e-5)
    status, _, err = cli("pilot", PILOTS / "categories_only.csv", *flags.split())
    assert status == 2 and "needs a numeric factor" in err


@pytest.mark.parametrize(
    ("name", "flags", "flag"),
    [
        ("percent_as_factor.csv", DEAD, "--ignore 'mortality'"),
        ("factor_named_N.csv", "--model poisson", "--trials 'N'"),
        ("cp1251.csv", f"{DEAD} --category strain", "--encoding"),
        (
            "formula_left.csv",
            "--model logit --response response --terms survive~dose",
            "--response",
        ),
    ],
)
def test_a_file_gives_a_question_of_one_line(name, flags, flag, cli):
    status, out, err = cli("pilot", PILOTS / name, *flags.split())
    assert (status, out, err.count("\n")) == (2, "", 1) and flag in err


def test_the_output_begins_with_the_columns(cli):
    lines = cli("pilot", PILOTS / "replicate_as_factor.csv", *DEAD.split())[1].splitlines()
    assert [line.split(maxsplit=1) for line in lines[1:5]] == [
        ["conc", "factor (guessed)"],
        ["replicate", "not used"],
        ["dead", "response: successes"],
        ["total", "trials (guessed)"],
    ]


@pytest.mark.parametrize(
    ("flag", "key", "value"), [("", "center", [170, 2]), ("--box", "low", [140, 1])]
)
def test_a_cut_with_no_region_cuts_the_pilots_ranges(flag, key, value, cli):
    flags = f"--model logit --names temp,time --cut 'temp + 20*time <= 220' {flag}"
    result = run(cli, "pilot", "cut_no_region.csv", flags)
    temp, time = np.transpose(result["run_sheet"]["points"])
    assert result["problem"]["region"][key] == value
    assert temp.min() >= 140 and time.min() >= 1 and (temp + 20 * time).max() <= 220 + 1e-9


@pytest.mark.parametrize(
    "left",
    [
        "dead",
        "cbind(dead, total - dead)",
        "cbind(dead, 20 - dead)",
        "dead/total",
        "dead + rest",
        "`dead`",
    ],
)
def test_a_formulas_left_side(left):
    table = DEATHS | {"response": [1, 5, 3, 2], "rest": [18, 14, 9, 3]}
    assert ob.fit(table, "logit", terms=f"{left} ~ dose").beta == pytest.approx(BETA, abs=5e-6)


def test_a_formula_names_the_factors_and_their_kinds():
    table = pd.read_csv(PILOTS / "labels_case.csv").assign(spare=np.arange(12.0) ** 2)
    fit = ob.fit(table.rename(columns=str.title), "logit", terms="dead ~ log(dose) + genotype")
    assert fit.estimates["genotype[rr]"] == pytest.approx(-2.14846, abs=5e-6)
    assert fit.columns["Spare"] == "not used"


@pytest.mark.parametrize(
    ("column", "cause"),
    [
        ({"log10dose": [0, 0.301, 0.602, 0.903]}, "computed from 'dose'|from the response"),
        ({"other": [18, 14, 9, 3]}, "computed from the response"),
        ({"z": [-2.2, -0.85, 0.2, 1.73]}, "computed from the response"),
        ({"Wdh": [1, 2, 2, 1]}, "counts 1, 2, 3"),
        ({"index": [1.33, 1.52, 1.47, 1.36]}, "holds fractions"),
        ({"sd": [0.3, 0.1, 0.9, 0.4]}, "named like a result"),
        ({"freq": [50, 60, 60, 50]}, "how often each row"),
    ],
)
def test_a_doubtful_column_is_never_silently_given_a_role(column, cause):
    with pytest.raises(ob.InputError, match=f"({cause}).*--names"):
        ob.fit(DEATHS | column, "logit", response="dead")
    fit = ob.fit(DEATHS | column, "logit", response="dead", ignore=list(column))
    assert fit.beta == pytest.approx(BETA, abs=5e-6)


def test_what_the_user_says_wins():
    fit = ob.fit(
        DEATHS | {"log10dose": [0, 0.301, 0.602, 0.903]}, "logit", names=["dose", "log10dose"]
    )
    assert fit.terms == ("intercept", "dose", "log10dose")


def test_a_half_fraction_is_no_derived_column():
    table = {"A": [-1, 1, -1, 1] * 2, "B": [-1, -1, 1, 1] * 2, "C": [1, -1, -1, 1] * 2}
    assert len(ob.fit(table | {"count": [3, 9, 4, 12, 5, 7, 6, 15]}, "poisson").beta) == 4


@pytest.mark.parametrize(
    ("event", "other", "options"),
    [
        ("oui", "non", {}),
        ("+", "-", {}),
        ("+", "−", {}),
        ("OK", "NOK", {}),
        (2, 1, {"event": 2}),
        ("cracked", "none", {"event": "cracked", "lost": ["?"]}),
        ("cracked", "whole", {"event": "Cracked"}),
    ],
)
def test_outcomes_in_words(event, other, options):
    table = pd.read_csv(PILOTS / "words_de.csv")
    table["result"] = [event if word == "ja" else other for word in table.result]
    fit = ob.fit(table, "logit", **options)
    assert fit.beta == pytest.approx(WORDS, abs=5e-6)
    assert f"the event is '{event}'" in fit.columns["result"]
    if options and other != "none":
        with pytest.raises(ob.InputError, match=r"which is the event\? Say --event"):
            ob.fit(table, "logit")


def test_a_table_that_is_mostly_words(tmp_path):
    rng = np.random.default_rng(0)
    table = pd.DataFrame({"dose": rng.choice([1, 2, 4], 60), "sex": ["f", "m"] * 30})
    table["outcome"] = rng.choice(["dead", "alive"], 60)
    (tmp_path / "a.csv").write_text("Assay\n" + table.to_csv(index=False))
    fits = [
        ob.fit(one, "logit", terms="outcome ~ dose + sex") for one in (table, tmp_path / "a.csv")
    ]
    assert fits[1].beta == pytest.approx(fits[0].beta) and fits[1].data.trials.sum() == 60


@pytest.mark.parametrize(
    ("encoding", "labels"),
    [
        ("gbk", ["雄", "雌"]),
        ("cp932", ["オス", "メス"]),
        ("cp949", ["수컷", "암컷"]),
        ("cp1251", ["ж", "м"]),
    ],
)
def test_labels_in_another_script(encoding, labels, tmp_path):
    table = pd.read_csv(PILOTS / "cp1251.csv", encoding="cp1251").assign(
        strain=np.repeat(labels, 3)
    )
    table.to_csv(path := tmp_path / "a.csv", index=False, encoding=encoding)
    with pytest.raises(ob.InputError, match="--encoding"):
        ob.fit(path, "logit", categories=["strain"])
    for options in (
        {"categories": ["strain"], "encoding": encoding},
        {"categories": {"strain": labels}},
    ):
        fit = ob.fit(path, "logit", **options)
        assert fit.estimates[f"strain[{labels[1]}]"] == pytest.approx(-1.1565, abs=5e-5)


def test_western_labels_need_no_question(tmp_path):
    table = pd.read_csv(PILOTS / "cp1251.csv", encoding="cp1251")
    table.assign(strain=np.repeat(["été 20°C", "größer"], 3)).to_csv(
        tmp_path / "a.csv", index=False, encoding="cp1252"
    )
    fit = ob.fit(tmp_path / "a.csv", "logit", categories=["strain"])
    assert set(fit.data.categories["strain"]) == {"été 20°C", "größer"}


@pytest.mark.parametrize("slip", ["wild.", "Wild", "wilt"])
def test_a_label_that_looks_like_another_gets_a_note(slip):
    table = pd.read_csv(PILOTS / "labels_case.csv")
    table.loc[1, "genotype"] = slip
    fit = ob.fit(table, "logit", categories=["genotype"])
    assert len(fit.data.categories["genotype"]) == 4
    assert any(repr(slip) in note and "'wild'" in note for note in fit.notes)


@pytest.mark.parametrize("row", ["Total,,110,225", "Mean,170,12.2,25", "total,1530,110,225"])
def test_a_summary_row_is_dropped_where_it_cannot_be_a_run(row, tmp_path):
    (tmp_path / "a.csv").write_text((PILOTS / "level_average.csv").read_text() + row)
    fit = ob.fit(tmp_path / "a.csv", "logit", categories=["grade"])
    assert (
        fit.data.categories["grade"] == ("average", "good", "poor") and fit.data.trials.sum() == 225
    )


def test_a_summary_row_that_does_not_add_up_is_a_question(tmp_path):
    (tmp_path / "a.csv").write_text((PILOTS / "level_average.csv").read_text() + "Total,170,9,25")
    with pytest.raises(ob.InputError, match=r"row 11: .*--category grade="):
        ob.fit(tmp_path / "a.csv", "logit", categories=["grade"])


def test_counts_or_percentages():
    table = DOSES | {"mortality": [10, 30, 55, 85], "n": [200] * 4}
    with pytest.raises(ob.InputError, match="--response-unit"):
        ob.fit(table, "logit")
    assert ob.fit(table, "logit", response_unit="percent").beta == pytest.approx(BETA, abs=5e-6)
    assert ob.fit(table | {"n": [20] * 4}, "logit").beta == pytest.approx(BETA, abs=5e-6)


def test_the_total_of_a_wide_table_is_a_question():
    table = DOSES | {"r1": [1, 3, 5, 8], "r2": [1, 3, 6, 9], "total": [20] * 4}
    with pytest.raises(ob.InputError, match="each replicate, or a sum"):
        ob.fit(table, "logit")
    assert ob.fit(table, "logit", trials=10, ignore=["total"]).beta == pytest.approx(BETA, abs=5e-6)


def test_a_control_with_deaths_draws_a_warning():
    table = {"dose": ["control", 1, 2, 4, 8], "dead": [3, 2, 6, 11, 17], "total": [20] * 5}
    fit = ob.fit(table, "logit", log=["dose"])
    assert fit.beta == pytest.approx([-2.1975, 1.8297], abs=5e-5)
    assert "3 events in 20 runs" in fit.warnings[0]
