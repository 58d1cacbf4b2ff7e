#!/usr/bin/env bash
# Usage: steps/train_mono.sh [options] DATA LANG OUT-DIR
#
# Trains monophones from a flat start, on features with CMVN and deltas.
#
# Example:
#   steps/train_mono.sh --totgauss 1000 data/train data/lang exp/mono
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/ml.sh
. "$steps/lib/ml.sh"

num_iters=30  # iterations
totgauss=1000 # Gaussians in the end
cmvn_opts=""  # such as --norm-vars=true
delta_opts="" # such as --delta-order=3
parse_arguments 3 "$@"
data=${args[0]} lang=${args[1]} dir=${args[2]}

require_files "$data"/{feats.scp,text,utt2spk} "$lang"/{L.fst,topo,phones.txt}
# A flat model has no best path, so the first iterations must weigh all paths.
plan_iterations "$num_iters" "$totgauss" 3 9
claim "$dir"
mkdir -p "$dir/log"
rm -f "$dir/final.mdl"
cat "$lang/phones.txt" >"$dir/phones.txt"
printf '%s\n' "$cmvn_opts" >"$dir/cmvn_opts"
printf '%s\n' "$delta_opts" >"$dir/delta_opts"

if ((stage < 0)); then
  run "$dir/log/init.log" flat-start --feature-dir="$dir" "$lang" "$data" "$dir/tree" "$dir/0.mdl"
fi
train_ml "$data" "$lang" "$dir"
log "wrote $dir/final.mdl"
