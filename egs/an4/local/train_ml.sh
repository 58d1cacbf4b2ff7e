#!/usr/bin/env bash
# Usage: local/train_ml.sh [options] mono|tri|lda|sat DATA LANG EXP-DIR
#
# One ML system, with all that discriminative training needs: EXP-DIR/NAME with its graph,
# NAME_ali, and NAME_held_out. Each needs the one before it.
# shellcheck source=../path.sh
. "$(dirname "$0")/../path.sh"
# shellcheck source=../../../steps/lib/common.sh
. "$root/steps/lib/common.sh"

nj=2        # <COUNT> parallel jobs
judged=true # false stops at the alignments
parse_arguments 4 "$@"
name=${args[0]} data=${args[1]} lang=${args[2]} exp=${args[3]}
dir=$exp/$name

# On so little speech, starting the jobs of each ML iteration would take longer than their work.
case $name in
  mono) step train_mono.sh --nj 1 --totgauss 1000 "$data" "$lang" "$dir" ;;
  tri) step train_deltas.sh --nj 1 250 1700 "$data" "$lang" "$exp/mono_ali" "$dir" ;;
  lda)
    step train_lda_mllt.sh --splice-opts "--left-context=3 --right-context=3" \
      250 1700 "$data" "$lang" "$exp/tri_ali" "$dir"
    ;;
  sat) step train_sat.sh 250 1700 "$data" "$lang" "$exp/lda_ali" "$dir" ;;
  *) die "expected mono, tri, lda or sat, not '$name'" ;;
esac
align=align_si.sh
if [[ $name == sat ]]; then align=align_fmllr.sh; fi
step "$align" --nj "$nj" "$data" "$lang" "$dir" "${dir}_ali"
$judged || exit 0
"$root/utils/mkgraph.sh" "$lang" "$dir" "$dir/graph"
step hold_out.sh --nj 1 --share 0.25 --folds 1 --graph "$dir/graph" "$data" "$lang" "${dir}_ali" "${dir}_held_out"
