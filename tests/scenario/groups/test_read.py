import pytest

import sweep
from sweep import InputError, SweepWarning
from sweep.scenario.formats.toml_read import from_text
from sweep.scenario.settings import parse_settings

TOWNS = """
infected = ["I"]
[groups]
town = { indices = ["r", "q"], labels = ["north", "06000", ">=75, rural"] }
[equations]
"S[r]" = "mu*P[r] - beta*S[r]*I[r] - mu*S[r]"
"I[r]" = "beta*S[r]*I[r] - I[r]"
[initial]
"S[r]" = "P[r] - I[r]"
"I[1]" = 1
[parameters]
P = { over = "town", values = [10, 20, 30] }
beta = 0.5
mu = 0.1
"""


def saved(folder, text, name="model.toml"):
    (folder / name).write_text(text, "utf-8")
    return folder / name


def test_quotes_may_be_left_out_and_keys_written_as_derivatives():
    bare = TOWNS.replace('"S[r]" = "mu', "dS[r]/dt = mu").replace('mu*S[r]"', "mu*S[r]")
    bare = bare.replace('"I[r]" =', "I[r]' =").replace('"I[1]"', "I[1](0)").replace('"S[r]"', "S[ r ]")
    assert from_text(bare) == from_text(TOWNS)


def test_a_member_is_set_by_label_or_position():
    changes = parse_settings(["P[>=75, rural]=40", "P[6000]=[1, 2]", "I[2]=3", "I[north]=2"])
    changed = from_text(TOWNS).replace(**changes)
    assert list(changed.start().values()) == [8, 17, 40, 2, 3, 0]
    assert list(changed.grid) == [changed.parameter_named("P[2]")] == ["P[06000]"]
    assert from_text(changed.to_toml()) == changed
    assert from_text(changed.to_toml()).to_toml() == changed.to_toml()


@pytest.mark.parametrize(
    ("name", "message"),
    [
        ("P", r"from 'P\[north\]' to"),
        ("P[4]", "not a single element"),
        ("S", "runs over town"),
        ("Q[1]", "no array 'Q'"),
    ],
)
def test_only_one_member_can_be_set(name, message):
    with pytest.raises(InputError, match=message):
        from_text(TOWNS).replace(**{name: 1})


def test_a_file_builds_on_one_with_groups(tmp_path):
    saved(tmp_path, TOWNS + '"P[1]" = 11', "base.toml")
    child = 'model = "base.toml"\n[equations]\n"I[q]" = "-I[q]"\n[grid]\n"P[2]" = [5, 6]'
    expected = from_text(TOWNS.replace('"I[r]" = "beta*S[r]*I[r] - I[r]"', '"I[q]" = "-I[q]"'))
    assert sweep.load(saved(tmp_path, child)) == expected.replace(**{"P[1]": 11, "P[2]": [5, 6]})
    regrouped = 'model = "base.toml"\n[groups]\ntown = { indices = ["r"], size = 3 }\n'
    with pytest.raises(InputError, match="give 'P' again"):
        sweep.load(saved(tmp_path, regrouped))
    anew = sweep.load(saved(tmp_path, regrouped + '[parameters]\nP = { over = "town", values = 7 }'))
    assert list(anew.start().values()) == [6, 7, 7, 1, 0, 0]


def test_labels_come_from_a_file_that_a_stored_text_never_reads(tmp_path):
    saved(tmp_path, "size,name\n5,Upper\n6,Lower\n", "towns.csv")
    text = TOWNS.replace('labels = ["north", "06000", ">=75, rural"]', 'file = "towns.csv", column = "name"')
    text = text.replace("values = [10, 20, 30]", 'file = "towns.csv", column = "size"')
    loaded = sweep.load(saved(tmp_path, text))
    assert loaded.start() == {"S[Upper]": 4, "S[Lower]": 6, "I[Upper]": 1, "I[Lower]": 0}
    assert from_text(loaded.to_toml()) == loaded
    with pytest.raises(InputError, match="only a scenario file can read another file"):
        from_text(text)


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ('- I[r]"\n[initial]', '- I[0]"\n[initial]', "0 is outside town"),
        ('"north", "06000"', '"0", "1"', "the member labelled 0 and not the one labelled 1"),
        ("mu = 0.1", 'mu = 0.1\nQ = { over = "town", values = 1 }', "Q: this parameter is unused"),
    ],
)
def test_a_likely_slip_gets_a_warning(tmp_path, old, new, message):
    with pytest.warns(SweepWarning, match=message):
        sweep.load(saved(tmp_path, TOWNS.replace(old, new)))


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("[10, 20, 30]", "[10, 20]", "it lists 2, but town has 3 members"),
        ("[10, 20, 30]", '[10, "many", 30]', "town 06000: 'many' is not a number"),
        ("[10, 20, 30]", "{ north = 1 }", "'06000' of town is missing"),
        ("values = [10, 20, 30]", 'file = "none.csv"', "there is no file"),
        ('over = "town"', 'over = "twon"', "Did you mean 'town'"),
        ('over = "town", ', "", "an array needs its groups"),
        ('"06000"', '"North"', "label 1 and label 2 are both"),
        ('"06000"', '"a[5]"', "square brackets only as in"),
        ('indices = ["r", "q"], ', "", "it has no indices"),
        ("indices =", "size = 2, indices =", "its size is 2"),
        ('"I[1]" = 1', "I = 1", r'Write "I\[r\]"'),
        ('"I[1]" = 1', '"J[1]" = 1', "'J' is not a compartment"),
        ("mu = 0.1", "mu = 0.1\nS = 1", "already a compartment"),
        ("mu = 0.1", "mu = 0.1\nP = 1", "given twice"),
        ("mu = 0.1", "mu = 0.1\n[grid]\nP = [1, 2]", "not a single element"),
        ("[groups]\ntown", "# town", r"declare its group in \[groups\]"),
    ],
)
def test_a_slip_is_explained(tmp_path, old, new, message):
    with pytest.raises(InputError, match=message):
        sweep.load(saved(tmp_path, TOWNS.replace(old, new)))


def test_a_notebook_shows_the_indices_and_which_way_a_matrix_is_read():
    shown = sweep.load("age-contacts")._repr_html_()
    assert "dI[i]/dt = a[i-1]*I[i-1]" in shown
    assert "C[infant,child] = 1.5 is row infant, column child" in shown
    assert "C[infant,child] = 7 is row" in sweep.load("age-contacts").replace(**{"C[1,2]": 7})._repr_html_()
