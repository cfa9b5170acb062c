import json

import numpy as np
import pytest

from powermodel import InputError, Wind, simulate
from powermodel.experiments.montecarlo.folder import Folder


def run(folder=None, **given):
    return simulate("ieee14", out=folder, **{"scenarios": 30, "workers": 1} | given)


def contents(folder):
    return {path.name: path.read_bytes() for path in folder.iterdir()}


def test_an_interrupted_run_resumes_to_the_same_bits(tmp_path, monkeypatch, figures):
    save = Folder.save

    def interrupted(folder, index, *chunk):
        if index == 2:
            raise KeyboardInterrupt
        save(folder, index, *chunk)

    with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
        patch.setattr(Folder, "save", interrupted)
        run(tmp_path)
    resumed = run(tmp_path, workers=2)
    assert resumed.resumed == 16
    assert figures(resumed) == figures(run())


def test_a_run_can_be_extended_or_cut(tmp_path, figures):
    run(tmp_path, scenarios=12)
    longer, shorter = run(tmp_path), run(tmp_path, scenarios=19)
    assert (longer.resumed, shorter.resumed) == (8, 19)
    assert figures(longer) == figures(run())
    assert figures(shorter) == figures(run(scenarios=19))


def test_with_no_time_a_folder_reports_all_that_it_holds(tmp_path, figures):
    first = run(tmp_path, scenarios=12)
    assert figures(run(tmp_path, time_limit=0)) == figures(first)


def test_chunks_hold_each_scenario(tmp_path):
    result = run(tmp_path, scenarios=5)
    with np.load(tmp_path / "chunk-000000.npz") as chunk:
        assert chunk["error_mw"].shape == (5, 2)
        assert chunk["cost"].mean(axis=1) == pytest.approx([one.mean_cost for one in result.runs])


@pytest.mark.parametrize(
    ("given", "cause"),
    [
        ({"seed": 1}, "seed is 0 there and 1 here"),
        ({"stress": 1.5}, "stress is"),
        ({"gamma": 0.5}, "gamma is"),
        ({"model": "soc"}, "model is"),
        ({"limits": "apparent"}, 'limits is "active" there and the default here'),
        ({"beta": "fixed"}, "not the same beta"),
        ({"correlation": 0.0}, "not the same wind"),
        ({"wind": Wind([2, 4], [40, 40], [10, 10])}, "not the same wind"),
        ({"samples": [[40, 40]]}, "not the same samples"),
    ],
)
def test_a_folder_of_other_inputs_is_refused_and_left_as_it_was(tmp_path, given, cause):
    run(tmp_path, scenarios=1)
    before = contents(tmp_path)
    with pytest.raises(InputError, match=cause):
        run(tmp_path, scenarios=1, **given)
    assert contents(tmp_path) == before


def test_a_folder_of_other_files_or_a_file_is_refused(tmp_path):
    (tmp_path / "thesis.tex").write_text("")
    with pytest.raises(InputError, match="holds other files"):
        run(tmp_path)
    with pytest.raises(InputError, match="cannot be used as a folder"):
        run(tmp_path / "thesis.tex")
    assert list(contents(tmp_path)) == ["thesis.tex"]


@pytest.mark.parametrize(
    ("change", "cause"),
    [({"format": 2}, "has format 2"), ({"format": "x"}, "damaged"), ({"chunk_size": 9}, "edited")],
)
def test_a_newer_or_edited_manifest_is_refused(tmp_path, change, cause):
    run(tmp_path, scenarios=1)
    manifest = tmp_path / "simulation.json"
    manifest.write_text(json.dumps(json.loads(manifest.read_text()) | change))
    with pytest.raises(InputError, match=cause):
        run(tmp_path)


def test_a_damaged_or_missing_chunk_is_solved_again(tmp_path, capsys, figures):
    whole = run(tmp_path)
    (tmp_path / "chunk-000000.npz").unlink()
    damaged = tmp_path / "chunk-000002.npz"
    damaged.write_bytes(damaged.read_bytes()[:300])
    again = run(tmp_path, workers=2)
    assert (again.resumed, figures(again)) == (14, figures(whole))
    assert "chunk-000002.npz is damaged" in capsys.readouterr().err


def test_a_chunk_of_another_simulation_is_refused(tmp_path):
    run(tmp_path / "a", scenarios=1)
    run(tmp_path / "b", scenarios=1, seed=1)
    (tmp_path / "b" / "chunk-000000.npz").replace(tmp_path / "a" / "chunk-000000.npz")
    with pytest.raises(InputError, match="another simulation"):
        run(tmp_path / "a")


def test_a_chunk_under_another_number_is_refused(tmp_path):
    run(tmp_path)
    (tmp_path / "chunk-000000.npz").replace(tmp_path / "chunk-000001.npz")
    with pytest.raises(InputError, match="renamed"):
        run(tmp_path)
