#!/usr/bin/env bash
# Usage: local/cache.sh [options] MODEL-DIR DATA OUT-DIR
#
# Runs the layers that will stay frozen over the audio.
# shellcheck source=../path.sh
. "$(dirname "$0")/../path.sh"
# shellcheck source=../../../steps/lib/common.sh
. "$root/steps/lib/common.sh"

top_layers=1  # <COUNT> how many of the encoder's layers will be trained
device=cpu    # <DEVICE> where the network runs
num_threads=1 # <COUNT> its threads on the CPU
parse_arguments 3 "$@"
claim "${args[2]}" activations.json
run "${args[2]}/log/cache.log" ctc-cache --device="$device" --num-threads="$num_threads" \
  --top-layers="$top_layers" "${args[@]}"
