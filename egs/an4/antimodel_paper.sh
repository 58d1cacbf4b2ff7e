#!/usr/bin/env bash
# Usage: egs/an4/antimodel_paper.sh [options] OUT-DIR
#
# Repeats the experiment of Vaněk and Psutka's "Anti-Models" on the four folds of crossval.sh, with
# the paper's features: frame-discriminative MMI against anti-models, with no early stopping. Writes
# figure1.png, figure2.png and figure2.json. What OUT-DIR already holds is reused if it is fresh.
#
# Example:
#   egs/an4/antimodel_paper.sh --corpus an4 exp/antimodel_paper
recipe=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=path.sh
. "$recipe/path.sh"
# shellcheck source=../../steps/lib/common.sh
. "$root/steps/lib/common.sh"

corpus=""       # <DIR> a copy of github.com/cmusphinx/an4; by default it is cloned
base=mono       # <mono|tri> the ML system: mono or tri
num_iters=10    # <COUNT> iterations of each method
folds_at_once=2 # <COUNT> folds whose ML systems are built side by side
parse_arguments 1 "$@"
out=${args[0]}

"$recipe/crossval.sh" --cmd "$cmd" --corpus "$corpus" --folds-at-once "$folds_at_once" \
  --mfcc-config "$recipe/conf/mfcc_antimodel.conf" --systems "$base" "$out" >&2

curves=$base.curves.$num_iters
for fold in "$out"/fold{1,2,3,4}; do
  ( # a step of its own, which is skipped if it is fresh
    args=("$fold"/{train,test,"$base","$base"/graph,"$base"_ali,"$base"_held_out/dev_start})
    require_files "$recipe/local/antimodel_curves.py"
    claim "$fold/$curves" errors.json
    log "training and decoding in $fold/$curves"
    run "$fold/$curves/log" python3 "$recipe/local/antimodel_curves.py" --num-iters="$num_iters" \
      "$fold/train" "$fold/test" "$fold/$base" "$fold/$curves"
  )
done

plot-antimodel --mmi="$out/fold1/$curves/mmi_2.mdl" "$out/fold1/$curves/anti.mdl" "$out/figure1.png"
python3 "$recipe/local/antimodel_figure.py" "$out"/fold{1,2,3,4}/"$curves/errors.json" "$out/figure2"
