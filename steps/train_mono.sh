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

num_iters=30  # <COUNT> iterations
totgauss=1000 # <COUNT> Gaussians in the end
cmvn_opts=""  # such as --norm-vars=true
delta_opts="" # such as --delta-order=3
nj=1          # <COUNT> parallel jobs; one job runs all iterations in one process
parse_arguments 3 "$@"
data=${args[0]} lang=${args[1]} dir=${args[2]}

require_files "$data"/{feats.scp,text,utt2spk} "$lang"/{L.fst,topo,phones.txt}
check_feature_options cmvn_opts delta_opts
claim_for_ml "$dir"

copy_file "$lang/phones.txt" "$dir/phones.txt"
note_front_end "$data" "$dir"
save "$dir/cmvn_opts" printf '%s\n' "$cmvn_opts"
save "$dir/delta_opts" printf '%s\n' "$delta_opts"
if ((stage < 0)); then
  run "$dir/log/init.log" flat-start --feature-dir="$dir" "$lang" "$data" "$dir/tree" "$dir/0.mdl"
fi

# A flat model has no best path, so the first iterations must weigh all paths.
train_ml "$(plan_iterations "$num_iters" "$totgauss" 3 9)" "$nj" "$data" "$lang" "" "$dir"
log "wrote $dir/final.mdl"
