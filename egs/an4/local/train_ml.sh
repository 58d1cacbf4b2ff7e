#!/usr/bin/env bash
# Usage: local/train_ml.sh [options] mono|tri DATA LANG EXP-DIR
#
# One ML system, with all that discriminative training needs: EXP-DIR/NAME with its graph,
# NAME_ali, and NAME_held_out. The triphones need the monophones.
# shellcheck source=../path.sh
. "$(dirname "$0")/../path.sh"
# shellcheck source=../../../steps/lib/common.sh
. "$root/steps/lib/common.sh"

nj=2 # <COUNT> parallel jobs
parse_arguments 4 "$@"
name=${args[0]} data=${args[1]} lang=${args[2]} exp=${args[3]}
dir=$exp/$name

# On so little speech, starting the jobs of each ML iteration would take longer than their work.
case $name in
  mono) step train_mono.sh --nj 1 --totgauss 1000 "$data" "$lang" "$dir" ;;
  tri) step train_deltas.sh --nj 1 250 1700 "$data" "$lang" "$exp/mono_ali" "$dir" ;;
  *) die "expected mono or tri, not '$name'" ;;
esac
"$root/utils/mkgraph.sh" "$lang" "$dir" "$dir/graph"
step align_si.sh --nj "$nj" "$data" "$lang" "$dir" "${dir}_ali"
step hold_out.sh --nj 1 --share 0.25 --graph "$dir/graph" "$data" "$lang" "${dir}_ali" "${dir}_held_out"
