#!/usr/bin/env bash
# Usage: steps/make_mfcc.sh [options] DATA [LOG-DIR [MFCC-DIR]]
#
# Computes MFCCs into MFCC-DIR (by default DATA/data) and writes DATA/feats.scp, with absolute
# paths. LOG-DIR is DATA/log by default. `make-mfcc --help` lists what the config file may hold.
# A model that Kaldi trained needs Kaldi's front end, which is the default for a config file inside
# a Kaldi experiment. DATA/front_end records the choice.
#
# Example:
#   steps/make_mfcc.sh --nj 2 --mfcc-config conf/mfcc.conf data/train
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"

mfcc_config=""  # <FILE> make-mfcc's options; by default conf/mfcc.conf, if there is one
front_end=""    # <psf|kaldi> python_speech_features, or Kaldi's values; docs/data.md gives the default
compress=true   # store 16 bits a value
max_skipped=0.1 # <SHARE> fail if more than this fraction of the utterances is skipped
nj=2            # <COUNT> parallel jobs

write_utt2num_frames=false # also write DATA/utt2num_frames
parse_arguments 1-3 "$@"
data=${args[0]}
logs=${args[1]:-$data/log} dir=${args[2]:-$data/data}

if [[ -z $mfcc_config && -f conf/mfcc.conf ]]; then mfcc_config=conf/mfcc.conf; fi
require_files "$data"/{wav.scp,utt2spk}
if [[ -f $data/segments ]]; then require_files "$data/segments"; fi
choice=$(choose-front-end ${mfcc_config:+"--mfcc-config=$mfcc_config"} ${front_end:+"--front-end=$front_end"} "$data")
read -ra chosen <<<"$choice"
name=$(basename "$(cd "$data" && pwd)")
writes_in "$logs" "$dir"
claim "$data" feats.scp cmvn.scp utt2num_frames # they describe the old features

save "$data/front_end" echo "${chosen[0]}"
mkdir -p "$dir"
rm -f "$dir/.raw_mfcc_$name".*.tmp # of killed jobs
job_data=$(split_data "$data" "$nj")
run JOB=1:"$nj" "$logs/make_mfcc_$name.JOB.log" \
  make-mfcc ${mfcc_config:+"--config=$mfcc_config"} --front-end "${chosen[@]}" \
  --compress="$compress" --job=JOB/"$nj" --summary="$logs/make_mfcc_$name.JOB.json" \
  "$job_data" "$dir/raw_mfcc_$name.JOB.ark"
check-jobs --num-jobs="$nj" --utterances="$data/utt2spk" --max-skipped="$max_skipped" \
  "$logs/make_mfcc_$name.%.json"

indexes=()
for ((job = 1; job <= nj; job++)); do indexes+=("$dir/raw_mfcc_$name.$job.scp"); done
save "$data/feats.scp" env LC_ALL=C sort "${indexes[@]}"

count_frames() { ark-info --per-key "scp:$data/feats.scp" | sed 's/ rows=\([0-9]*\) .*/ \1/'; }
if $write_utt2num_frames; then save "$data/utt2num_frames" count_frames; fi
