"""Show the strongest features of a discriminative language model."""

from collections import Counter

from dtlib.cli.kit.tool import COUNT, arguments, option, show, tool
from dtlib.dlm.features import Feature
from dtlib.errors import InputError
from dtlib.io.linear_models import read_linear_model


@tool
@option("--top", 20, "How many features to show for each sign.", COUNT)
@option("--kind", None, "Show only this kind, such as word, char or tag:pos.", metavar="NAME")
@arguments("MODEL")
def main(model: str, top: int, kind: str | None) -> None:
    """Print the weights of the scores and lengths, then the most favoured and penalised features.

    \b
    Example:
      dlm-show --top=10 --kind=word dlm.json
    """
    linear = read_linear_model(model)
    weights, dense = linear.weights, linear.features.dense
    sparse = [feature for feature in weights if feature not in dense]
    kinds = Counter(feature[0] for feature in sparse)
    if kind is not None and kind not in kinds:
        raise InputError(f"{model}: no feature is of the kind '{kind}'; it has {', '.join(kinds)}")
    ranked = sorted((f for f in sparse if kind in (None, f[0])), key=lambda f: -abs(weights[f]))
    sections: dict[str, list[Feature]] = {
        "scores and lengths": dense,
        "favoured": [feature for feature in ranked if weights[feature] > 0][:top],
        "penalised": [feature for feature in ranked if weights[feature] < 0][:top],
    }
    show(f"features: {', '.join(f'{count} {name}' for name, count in kinds.items()) or 'none'}")
    for title, features in sections.items():
        lines = (f"{weights.get(feature, 0):+10.4f}  {' '.join(feature)}" for feature in features)
        show("\n".join(("", f"{title}:", *lines)))
