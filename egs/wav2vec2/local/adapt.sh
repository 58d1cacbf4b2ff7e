#!/usr/bin/env bash
# Usage: local/adapt.sh [options] MODEL-DIR GRAPH-DIR TRAIN-CACHE DEV-CACHE OUT-DIR
#
# Adapts the top layers with one loss, under the held-out judge.
# shellcheck source=../path.sh
. "$(dirname "$0")/../path.sh"
# shellcheck source=../../../steps/lib/common.sh
. "$root/steps/lib/common.sh"

adapt_opts="" # for ctc-adapt
device=cpu    # <DEVICE> where the network runs
num_threads=1 # <COUNT> its threads on the CPU
parse_arguments 5 "$@"
dir=${args[4]}
declare -a options
tool_options options ctc-adapt --adapt-opts "$adapt_opts"
claim "$dir" config.json training.json
run "$dir/log/adapt.log" ctc-adapt --device="$device" --num-threads="$num_threads" "${options[@]}" "${args[@]}"
sed -n '/^ctc-adapt: .*[Hh]eld-out speakers/p' "$dir/log/adapt.log" >&2
