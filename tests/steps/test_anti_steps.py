"""The anti-models' step, and the recipe's figure."""

import json

from support import (
    ROOT,
    run,
)


def test_the_step_makes_a_model_that_aligns_decodes_and_rescores(tiny, tmp_path):
    data, model = tmp_path / "data", tmp_path / "anti/final.mdl"
    run("data-subset", "--num-speakers=4", "data/train", data, cwd=tiny)
    options = ["--num-iters=2", "--nj=1", "--confusions=combined"]
    inputs = [data, "data/lang", "exp/mono_ali", model.parent]
    run(ROOT / "steps/train_antimodel.sh", *options, *inputs, cwd=tiny)
    first, second, _ = json.loads((model.parent / "training.json").read_text())["iterations"]
    assert second["train_objective"] > first["train_objective"]

    run("make-graph", "data/lang", model.parent, tmp_path / "graph", cwd=tiny)
    scores, graph = f"ark:{tmp_path / 'scores'}", tmp_path / "graph/HCLG.fst"
    run("compute-loglikes", model, data, scores, cwd=tiny)
    for name, option, feats in [("a", "--loglikes=false", data), ("b", "--loglikes", scores)]:
        ali, lat, new = (f"ark:{tmp_path / name}.{kind}" for kind in ("ali", "lat", "new"))
        run("force-align", option, model, "data/lang", feats, data / "text", ali, cwd=tiny)
        run("decode-lattices", option, model, graph, feats, lat, cwd=tiny)
        run("rescore-lattice", option, model, lat, feats, new, cwd=tiny)
    for kind in ("ali", "lat", "new"):
        assert (tmp_path / f"a.{kind}").read_bytes() == (tmp_path / f"b.{kind}").read_bytes()


def test_the_figure_pools_errors_and_not_rates(tmp_path):
    for fold, (words, errors) in enumerate([(100, [10, 8]), (300, [10, 4])]):
        curves = dict.fromkeys(["anti", "mmi_1", "mmi_2", "mmi_sqrt"], errors)
        (tmp_path / str(fold)).write_text(json.dumps({"words": words, "errors": curves}))
    run("python3", ROOT / "egs/an4/local/antimodel_figure.py", "0", "1", "figure", cwd=tmp_path)
    assert json.loads((tmp_path / "figure.json").read_text())["wer"]["anti"] == [5, 3]


def test_the_step_warns_if_hardly_a_pdf_gets_an_anti_model(tiny, tmp_path):
    run("data-subset", "--num-speakers=4", "data/train", tmp_path / "data", cwd=tiny)
    inputs = [tmp_path / "data", "data/lang", "exp/mono_ali", tmp_path / "anti"]
    options = ["--num-iters=1", "--nj=1", "--min-count=10000"]
    log = run(ROOT / "steps/train_antimodel.sh", *options, *inputs, cwd=tiny).stderr
    assert "WARNING: Few anti-models: only 0 pdfs" in log
