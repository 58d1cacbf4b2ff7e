#!/usr/bin/env bash
# Usage: local/decode.sh [options] MODEL-DIR GRAPH-DIR GREEDY-GRAPH-DIR DATA-OR-CACHE OUT-DIR
#
# Writes OUT-DIR/decoded.txt, at the model's own LM weight if it has one, and greedy.txt.
# shellcheck source=../path.sh
. "$(dirname "$0")/../path.sh"
# shellcheck source=../../../steps/lib/common.sh
. "$root/steps/lib/common.sh"

device=cpu    # <DEVICE> where the network runs
num_threads=1 # <COUNT> its threads on the CPU
parse_arguments 5 "$@"
model=${args[0]} graph=${args[1]} greedy=${args[2]} data=${args[3]} dir=${args[4]}
tuned=() log_probs=ark:$dir/log_probs.ark
if [[ -f $model/decode.conf ]]; then tuned=(--config="$model/decode.conf"); fi
claim "$dir" decoded.txt greedy.txt
run "$dir/log/forward.log" ctc-forward --device="$device" --num-threads="$num_threads" "$model" "$data" "$log_probs"
run "$dir/log/greedy.log" ctc-decode "$greedy" "$log_probs" "$dir/greedy.txt"
run "$dir/log/decode.log" ctc-decode "${tuned[@]}" "$graph" "$log_probs" "$dir/decoded.txt"
