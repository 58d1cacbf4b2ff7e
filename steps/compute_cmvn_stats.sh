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

fake=false      # statistics that normalise nothing; needs no value
fake_dims=""    # or those that leave these dimensions alone, such as 13:14:15
max_skipped=0.1 # <SHARE> fail if more than this fraction of the utterances is skipped
bare_flags="fake two_channel"
parse_arguments 1-3 "$@"
data=${args[0]}
logs=${args[1]:-$data/log} dir=${args[2]:-$data/data}

require_files "$data/feats.scp" "$data/utt2spk"
[[ $fake_dims =~ ^([0-9]+(:[0-9]+)*)?$ ]] || die "--fake-dims needs numbers such as 13:14:15, not '$fake_dims'"
name=$(basename "$(cd "$data" && pwd)")
writes_in "$logs" "$dir"
claim "$data" cmvn.scp

mkdir -p "$dir"
if ! $fake && [[ -z $fake_dims ]]; then
  run "$logs/cmvn_$name.log" make-cmvn --max-skipped="$max_skipped" "$data" "$dir/cmvn_$name.ark"
else
  stats=$DTLIB_LEDGER/scratch/cmvn.txt && mkdir -p "${stats%/*}"
  run "$logs/cmvn_$name.log" make-cmvn --max-skipped="$max_skipped" "$data" "ark,t:$stats"
  # Each speaker has a row of sums, ending in the count, and one of squares. These give mean 0, variance 1.
  # shellcheck disable=SC2016 # an awk program
  save "$stats.fake" awk -v all="$fake" -v dims=":$fake_dims:" '
    $NF == "[" { print; next }
    { squares = $NF == "]"; if (!squares) { count = $NF; size = NF - 1 } }
    { for (i = 1; i <= size; i++) if (all == "true" || index(dims, ":" (i - 1) ":")) $i = squares ? count : 0; print }
  ' "$stats"
  dir=$(cd "$dir" && pwd)
  ark-copy "ark:$stats.fake" "ark,scp:$dir/cmvn_$name.ark,$dir/cmvn_$name.scp"
fi
copy_file "$dir/cmvn_$name.scp" "$data/cmvn.scp"
