import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import qpmlib as qpm
from qpmlib.base.resources import DATA
from qpmlib.run.batch.cluster import share_cores
from qpmlib.run.batch.jobs import parse_jobs
from qpmlib.run.batch.keys import Keys
from qpmlib.run.batch.store import open_store
from qpmlib.run.parameters import parse_value

CLEAN = """\
parameters:
  energies: 2:5:1
  tol: 1e-4
  structure: {builder: sphere, element: Na}
grid:
  structure.radius: [4, 6]
"""


def test_the_list_meets_every_point_of_the_grid():
    batch = parse_jobs(CLEAN + "jobs:\n- {label: 007, tol: 0.1}\n- {model: '1', frame: ~}\n", "j")
    assert [job.label for job in batch.jobs] == [
        f"{entry}, structure.radius={radius}" for entry in ("007", "model=1, frame=null") for radius in (4, 6)
    ]
    structure = {"builder": "sphere", "element": "Na", "radius": 6}
    assert batch.jobs[1].parameters == {"energies": "2:5:1", "tol": 0.1, "structure": structure}
    assert batch.jobs[3].parameters == {**batch.jobs[1].parameters, "tol": 1e-4, "model": "1", "frame": None}
    assert batch.jobs[0].parameters["structure"]["radius"] == 4


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace("  ", "\t"),
        "---\n# a note\n" + CLEAN + "\n...\n",
        CLEAN.replace("[4, 6]", "4:6:2"),
        CLEAN.replace(" [4, 6]", "\n    - 4\n    - 6"),
        CLEAN.replace("tol: 1e-4", "<<: {tol: 0.0001, energies: 3}"),
    ],
)
def test_other_spellings(text):
    assert parse_jobs(text, "j") == parse_jobs(CLEAN, "j")


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("", "must be a mapping"),
        (CLEAN.replace("grid", "gird"), "line 5: .*did you mean 'grid'"),
        (CLEAN.replace("[4, 6]", "4"), "line 6: .*must be a list"),
        (CLEAN.replace("[4, 6]", "[0,2, 0,4]"), "line 6: .*more than once"),
        (CLEAN.replace("tol", "energies"), "line 3: 'energies' repeats line 2"),
        (CLEAN.replace("tol", "out"), "line 3: out cannot be set"),
        (CLEAN.replace("element: Na}", "element: Na"), "line 5: this is not YAML"),
        (CLEAN.replace("1e-4", "[[1e-4}]"), "line 3: this is not YAML"),
        (CLEAN + "jobs: [{structure.radius: 1}]", "line 7: .*both here and in the grid"),
        (CLEAN + "jobs: [{label: a}, {label: a}]", "line 7: two jobs are called 'a'"),
        (CLEAN + "  tol.x: [1]", "tol is not a mapping"),
        (CLEAN + "  a: 1:1000:1\n  b: 1:1000:1", "2,000,000 jobs; the limit"),
        (CLEAN + "  a: 0:1:1e-12", "line 7: .*the limit"),
        (CLEAN + "report: never", "line 7: report must be true or false"),
        (CLEAN.replace("tol: 1e-4", "report: false"), "line 3: report cannot be set here; .*a section of its own"),
    ],
)
def test_mistakes_are_refused_by_line(text, cause):
    with pytest.raises(qpm.InputError, match=f"jobs.yaml.*{cause}"):
        parse_jobs(text, "jobs.yaml")


def _tenfold(first, form):
    lines = [f"  a{n + 1}: &a{n + 1} " + form % ", ".join([f"*a{n}"] * 10) for n in range(12)]
    return "\n".join(["parameters:", f"  a0: &a0 {first}", *lines])


MULTIPLYING = {
    "an alias within itself": "parameters: &a {x: *a}",
    "aliases of aliases": _tenfold("[]", "[%s]"),
    "merges of merges": _tenfold("{x: 1}", "{<<: [%s]}"),
    "aliases of a long text": f"parameters: {{a: &a {'x' * 100_000}, b: [{'*a, ' * 1000}]}}",
    "a chain of aliases": "parameters:\n  a0: &a0 1\n" + "".join(f"  a{n + 1}: &a{n + 1} [*a{n}]\n" for n in range(99)),
    "brackets": "parameters: {a: " + "[" * 100_000 + "]" * 100_000 + "}",
    "dashes": "jobs:\n" + "- " * 100_000 + "1",
    "dots": "parameters:\n  ? " + "a." * 5000 + "a\n  : 1",
    "many long axes": "grid:\n" + "".join(f"  a{n}: 1:90000:1\n" for n in range(1000)),
    "a long list in each of many jobs": f"parameters: {{a: [{'1, ' * 5000}]}}\ngrid: {{b: 1:300:1, c: 1:300:1}}",
    "a long value on one axis": f"grid: {{a: [{'x' * 100_000}], b: 1:90000:1}}",
    "aliases within one value": "parameters:\n  a: (&a0 [1 ],"
    + "".join(f" &a{n + 1} [{f'*a{n},' * 9}]," for n in range(12))
    + ")",
}


@pytest.mark.parametrize("text", MULTIPLYING.values(), ids=MULTIPLYING)
def test_a_file_that_multiplies_is_refused_and_never_written_out(text):
    with pytest.raises(qpm.InputError, match=r"limit|alias"):
        parse_jobs(text, "j")


def test_aliases_in_ordinary_use_share_nothing_between_jobs():
    text = "jobs:\n- &first {label: a, s: {radius: 1}}\n- {<<: *first, label: b, s.radius: 2}\n- {<<: *first, label: c}"
    assert [job.parameters["s"]["radius"] for job in parse_jobs(text, "j").jobs] == [1, 2, 1]


def test_each_job_has_a_report_unless_the_file_says_otherwise():
    assert parse_jobs(CLEAN, "j").report and not parse_jobs(CLEAN + "report: False", "j").report


def test_a_tag_builds_nothing():
    (job,) = parse_jobs("parameters: {a: !!python/object/apply:os.getcwd []}", "j").jobs
    assert job.parameters == {"a": []}


WORDS = ["jobs", "grid", "parameters", "inputs", "label", "a", "a.b", "<<", "1", "1e999", "1:2:1", "~", "&x", "*x"]
MARKS = [": ", "\n", "\n  ", "- ", "[", "]", "{", "}", "(", ")", ", ", "'", '"', "? ", "\\U"]
PIECES = st.lists(st.sampled_from(WORDS + MARKS) | st.text(max_size=1), max_size=14).map("".join)


@settings(max_examples=150)
@given(st.sampled_from(["", "grid:\n  a: ", "jobs:\n- ", CLEAN]), PIECES)
def test_any_text_gives_jobs_or_an_input_error(start, rest):
    try:
        batch = parse_jobs(start + rest, "fuzz")
    except qpm.InputError as error:
        assert str(error)
    else:
        assert batch.jobs and all(job.label for job in batch.jobs)


@settings(max_examples=150)
@given(st.sampled_from(["{}", "[{}]", "{{{}}}"]), PIECES)
def test_any_parameter_gives_a_value_or_an_input_error(frame, text):
    try:
        assert isinstance(parse_value(frame.format(text)), str | int | float | list | dict | None)
    except qpm.InputError as error:
        assert str(error)


@given(st.integers(1, 256), st.integers(1, 300), st.data())
def test_threads_never_exceed_the_cores(cores, jobs, data):
    asked = data.draw(st.none() | st.integers(1, cores))
    for workers, threads in (share_cores(jobs, asked, None, cores), share_cores(jobs, None, asked, cores)):
        assert 1 <= workers <= jobs and 1 <= workers * threads <= cores


def test_a_key_follows_the_contents_of_every_input(tmp_path):
    def key(**changes):
        parameters = {"structure": "a.xyz", "overrides": {"materials": "b.toml"}} | changes
        return Keys("spectrum", ["c.txt"], tmp_path).present(parameters)

    files = [tmp_path / name for name in ("a.xyz", "b.toml", "c.txt")]
    for file in files:
        file.write_text("1")
    keys = [key(), key(tol=1e-3)]
    for file in files:
        file.write_text("2")
        keys.append(key())
    assert len(set(keys)) == 5
    files[0].write_text("2")  # saved again, unchanged
    assert key() == keys[-1]


def test_a_key_notices_a_later_change_to_a_table_that_a_materials_file_names(tmp_path):
    (tmp_path / "inner").mkdir()
    (tmp_path / "inner" / "silver.toml").write_text('[Ag]\ninterband_polarizability = "table.csv"')
    keys, found = Keys("spectrum", [], tmp_path), set()
    for text in ("1", "22"):
        (tmp_path / "inner" / "table.csv").write_text(text)
        found.add(keys.present({"materials": "inner/silver.toml"}))
    assert len(found) == 2


def test_two_batches_cannot_share_a_folder(tmp_path):
    with open_store(tmp_path), pytest.raises(qpm.InputError, match="another qpm batch"), open_store(tmp_path):
        pass


@pytest.mark.parametrize(("obstacle", "out"), [("a", "a/b"), ("a/jobs", "a"), ("other", "x" * 300)])
def test_an_unwritable_folder_is_named(tmp_path, obstacle, out):
    (tmp_path / obstacle).parent.mkdir(exist_ok=True)
    (tmp_path / obstacle).touch()
    with pytest.raises(qpm.InputError) as error, open_store(tmp_path / out):
        pass
    assert f"cannot write into {tmp_path / out}" in str(error.value) and ".qpm-" not in str(error.value)


def test_the_example_scans_size_and_doping():
    batch = parse_jobs((DATA.parent / "examples" / "disk_scan.yaml").read_text(), "example")
    assert list(batch.grid) == ["structure.radius", "fermi_energy"] and len(batch.jobs) == 8
