#!/usr/bin/env bash
# Usage: steps/decode_fmllr.sh [options] GRAPH-DIR DATA DECODE-DIR
#
# Decodes with the adapted system above DECODE-DIR, of any kind, and needs no transcripts to adapt:
#   1. a quick pass on unadapted features, in DECODE-DIR.si, gives each speaker a transform;
#   2. the main pass, with that, gives a better one: DECODE-DIR/trans.*;
#   3. its lattices are rescored with the better one, and scored if DATA has transcripts.
# Other systems on the same features can then use decode.sh --transform-dir DECODE-DIR.
#
# Example:
#   steps/decode_fmllr.sh --tuned-on exp/sat/decode_dev exp/sat/graph data/test exp/sat/decode
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/scoring.sh
. "$steps/lib/scoring.sh"
# shellcheck source=lib/fmllr.sh
. "$steps/lib/fmllr.sh"
silence_weight=0.01

alignment_model=""    # <FILE> for the quick pass; by default final.alimdl above DECODE-DIR, or else final.mdl
adapt_model=""        # <FILE> the GMM that transforms aim at; by default final.adaptmdl, or else final.mdl
final_model=""        # <FILE> for the main pass; by default final.mdl
si_dir=""             # <DIR> a decoding to use in place of the quick pass
transform_dir=""      # <DIR> or transforms to use in place of all of step 1, such as those of another system
first_beam=10         # <POSITIVE> the beam of the quick pass
first_max_active=2000 # <COUNT> its most tokens on a frame
acwt=0.083333         # <POSITIVE> acoustic scale during the search
beam=20               # <POSITIVE> the beam of the main pass
lattice_beam=6        # <SIZE> keep the paths this near the best
max_active=7000       # <COUNT> the most tokens on a frame
tuned_on=""           # <DIR|FILE> a scored directory of held-out speakers, which gives LM weight and word penalty
skip_scoring=false    # only write the lattices
max_skipped=0.1       # <SHARE> fail if more than this fraction of the utterances is skipped
nj=2                  # <COUNT> parallel jobs
num_threads=1         # <COUNT> threads in each
parse_arguments 3 "$@"
graph=${args[0]} data=${args[1]} dir=${args[2]%/}

src=$(dirname "${final_model:-$dir}")
final_model=${final_model:-$src/final.mdl}
alignment_model=${alignment_model:-$(first_of "$src"/final.{alimdl,mdl})}
adapt_model=${adapt_model:-$(first_of "$src"/final.{adaptmdl,mdl})}
require_files "$graph"/{HCLG.fst,words.txt,phones/silence.csl} "$data"/{feats.scp,utt2spk} \
  "$final_model" "$alignment_model" "$adapt_model" ${si_dir:+"$si_dir/lat.1.gz"} ${transform_dir:+"$transform_dir/trans.1"}
[[ -z $si_dir || -z $transform_dir ]] || die "give --si-dir or --transform-dir, not both"
[[ -n $si_dir$transform_dir ]] || require_transforms "$alignment_model" ""
[[ -z $transform_dir ]] || require_apart "$dir" "$transform_dir"
require_tuning "$tuned_on"
claim "$dir" score.json num_jobs

shared=(--nj "$nj" --num-threads "$num_threads" --acwt "$acwt" --max-skipped "$max_skipped" --skip-scoring true)
if [[ -z $si_dir$transform_dir ]]; then
  si_dir=$dir.si
  step decode.sh "${shared[@]}" --model "$alignment_model" --beam "$first_beam" --lattice-beam 4 \
    --max-active "$first_max_active" "$graph" "$data" "$si_dir"
fi
if [[ -z $transform_dir ]]; then
  transform_dir=$dir/first_transforms
  mkdir -p "$transform_dir"
  save "$transform_dir/num_jobs" echo "$nj"
  estimate_fmllr "$nj" "$data" "$graph" "$adapt_model" "$transform_dir" \
    --lattices="$si_dir" --acoustic-scale="$acwt" --alignment-model="$alignment_model"
fi

step decode.sh "${shared[@]}" --model "$final_model" --transform-dir "$transform_dir" --beam "$beam" \
  --lattice-beam "$lattice_beam" --max-active "$max_active" "$graph" "$data" "$dir/main_pass"
copy_file "$graph/words.txt" "$dir/words.txt"
save "$dir/num_jobs" echo "$nj"
estimate_fmllr "$nj" "$data" "$graph" "$adapt_model" "$dir" \
  --lattices="$dir/main_pass" --acoustic-scale="$acwt" --transform-dir="$transform_dir"

run JOB=1:"$nj" "$dir/log/rescore.JOB.log" \
  rescore-lattice --job=JOB/"$nj" --transform-dir="$dir" --summary="$dir/log/rescore.JOB.json" \
  "$final_model" "$dir/main_pass" "$data" "ark:$dir/lat.JOB.gz"
check-jobs --num-jobs="$nj" --utterances="$data/utt2spk" --missing="no lattice" --max-skipped="$max_skipped" \
  --summary="$dir/summary.json" "$dir/log/rescore.%.json"

if ! $skip_scoring && [[ -f $data/text ]]; then
  score "$data" "$graph" "$dir"
fi
