#!/usr/bin/env bash
# Usage: local/copy_at_speeds.sh [options] DATA OUT-DATA
#
# Each utterance at three speeds, with features.
# shellcheck source=../path.sh
. "$(dirname "$0")/../path.sh"
# shellcheck source=../../../steps/lib/common.sh
. "$root/steps/lib/common.sh"
config=$(cd "$(dirname "$0")/.." && pwd)/conf/mfcc.conf

nj=2 # <COUNT> parallel jobs
parse_arguments 2 "$@"
require_files "${args[0]}"/{wav.scp,text,utt2spk} "$config"
claim "${args[1]}"

data-perturb --speeds=0.9,1.0,1.1 "${args[@]}"
step make_mfcc.sh --nj "$nj" --mfcc-config "$config" "${args[1]}"
step compute_cmvn_stats.sh "${args[1]}"
