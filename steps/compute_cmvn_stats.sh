#!/usr/bin/env bash
# Usage: steps/compute_cmvn_stats.sh [options] DATA [LOG-DIR [CMVN-DIR]]
#
# Computes each speaker's mean and variance statistics into CMVN-DIR (by default DATA/data) and
# writes DATA/cmvn.scp, with absolute paths. LOG-DIR is DATA/log by default.
#
# Example:
#   steps/compute_cmvn_stats.sh data/train
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"

max_skipped=0.1 # <SHARE> fail if more than this share of the utterances is skipped
parse_arguments 1-3 "$@"
data=${args[0]}
logs=${args[1]:-$data/log} dir=${args[2]:-$data/data}

require_files "$data/feats.scp" "$data/utt2spk"
name=$(basename "$(cd "$data" && pwd)")
writes_in "$logs" "$dir"
claim "$data" cmvn.scp

mkdir -p "$dir"
run "$logs/cmvn_$name.log" make-cmvn --max-skipped="$max_skipped" "$data" "$dir/cmvn_$name.ark"
copy_file "$dir/cmvn_$name.scp" "$data/cmvn.scp"
