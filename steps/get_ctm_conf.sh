#!/usr/bin/env bash
# Usage: steps/get_ctm_conf.sh [options] DATA LANG-OR-GRAPH DECODE-DIR
#
# Writes the words of least risk, with times and confidences, to DECODE-DIR/NAME.ctm, where NAME is
# that of DATA. The confidences are too high unless --tuned-on or --calibration corrects them. If
# DATA has transcripts, it also judges them, for the reliability plot of make-report.
#
# Example:
#   steps/get_ctm_conf.sh --tuned-on exp/tri/decode_dev data/test data/lang exp/tri/decode
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"

tuned_on=""       # <DIR> a scored directory of held-out speakers, which gives the LM weight and calibration
calibration=""    # <FILE> or a file from calibrate-confidences, which gives them
lm_weight=""      # <POSITIVE> by default that of the calibration, or of DECODE-DIR's score
word_penalty=""   # <NUMBER> goes with --lm-weight; by default 0
decode_mbr=true   # if false, the words are those of the best path
use_segments=true # give times within recordings, by DATA's segments and reco2file_and_channel
frame_shift=""    # <POSITIVE> seconds; by default, as in frame_shift in or above DECODE-DIR, or 0.01
iter=""           # take ITER.mdl above DECODE-DIR, not final.mdl
parse_arguments 3 "$@"
data=${args[0]} lang=${args[1]} dir=${args[2]}

require_files "$data/utt2spk" "$lang/words.txt" "$dir/lat.1.gz"
[[ -z $word_penalty || -n $lm_weight ]] || die "--word-penalty needs --lm-weight"
home=$(dirname -- "$dir") name=$(basename -- "$(cd -- "$data" && pwd)")
stated=$(first_of {"$dir","$home"}/frame_shift)
if [[ -z $frame_shift && -f $stated ]]; then read -r frame_shift <"$stated" || true; fi
judge=()
if [[ -f $data/text ]]; then judge=(--text="$data/text" --reliability="$dir/confidences.json"); fi

mbr-decode --tuned-on="$tuned_on" --calibration="$calibration" --decode-mbr="$decode_mbr" \
  ${lm_weight:+"--lm-weight=$lm_weight"} ${word_penalty:+"--word-penalty=$word_penalty"} \
  --lang="$lang" ${iter:+"--model=$home/$iter.mdl"} --frame-shift="${frame_shift:-0.01}" \
  --data="$data" --use-segments="$use_segments" --utterances="$data/utt2spk" "${judge[@]}" \
  --ctm="$dir/$name.ctm" "$dir" ark,t:/dev/null
