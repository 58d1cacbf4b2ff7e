#!/usr/bin/env bash
# Usage: steps/train_dlm.sh [options] DATA LANG ALI-DIR OUT-DIR
#
# Trains a discriminative language model, OUT-DIR/dlm.json, for the system that made ALI-DIR.
#
# A model makes few mistakes on its own training speakers. So the speakers are cut into parts, and
# each part is decoded by a model that was grown without it. The grammar must not have seen DATA's
# text either: for a system with a bigram of that text, say --bigram true.
#
# OUT-DIR/held_out has the lattices of all the parts, for other learners. They are made as a test
# set's would be. For a large vocabulary, --beam makes them in a fraction of the time.
#
# Example:
#   steps/train_dlm.sh --graph exp/tri/graph data/train data/lang exp/tri_ali exp/tri_dlm
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"
# shellcheck source=lib/judges.sh
. "$steps/lib/judges.sh"

num_parts=4     # <COUNT> parts of the speakers
graph=""        # <DIR> the graph directory; by default one is made from LANG/G.fst
bigram=false    # decode each part with a bigram of the other parts' text instead
beam=""         # <POSITIVE> decode in one pass with this beam, and with any transforms that ALI-DIR has
acwt=0.1        # <POSITIVE> with --beam: the acoustic scale
lattice_beam=10 # <SIZE> keep the paths this near the best
max_active=3000 # <COUNT> with --beam: the most tokens on a frame
dlm_opts=""     # for dlm-train, such as "--whole-lattices --order=3"
max_skipped=0.1 # <SHARE> fail if more than this fraction of the utterances is skipped
nj=2            # <COUNT> parallel jobs
stage=0         # <INTEGER> 1 trains on the lattices that are there
parse_arguments 4 "$@"
data=${args[0]} lang=${args[1]} alidir=${args[2]} dir=${args[3]}

require_files "$data"/{feats.scp,text,utt2spk} "$lang/words.txt" "$alidir/final.mdl"
((num_parts > 1)) || die "--num-parts must be at least 2"
if $bigram && [[ -n $graph ]]; then die "give --graph or --bigram, not both"; fi
$bigram || ((stage > 0)) || require_grammar "$lang" "$graph"
declare -a options
tool_options options dlm-train --dlm-opts "$dlm_opts"
claim "$dir" dlm.json report.json

lattices=() decodings=()
for ((n = 1; n <= num_parts; n++)); do
  part=$dir/part$n grammar=$lang
  if [[ -n $beam ]]; then decodings+=("$dir/data$n/data_dev" "$part/decode"); else decodings+=("$part"/{data_dev,dev_start}); fi
  lattices+=("${decodings[-1]}")
  ((stage <= 0)) || continue
  chosen=(--folds="$num_parts" --fold="$n" --max-fit-words=0)
  if $bigram || [[ -n $beam ]]; then data-hold-out "${chosen[@]}" --max-words=0 "$data" "$dir/data$n"; fi
  if $bigram; then
    grammar=$dir/lang$n
    make-grammar --bigram="$dir/data$n/data_fit/text" "$lang" "$grammar"
  fi
  # With --beam only the model is wanted of this step, so it is given next to nothing to decode.
  step hold_out.sh --nj "$nj" "${chosen[@]}" --max-words=$((${#beam} > 0)) --lattice-beam "$lattice_beam" \
    --graph "$graph" "$data" "$grammar" "$alidir" "$part"
  [[ -z $beam ]] || step decode.sh --nj "$nj" --acwt "$acwt" --beam "$beam" --lattice-beam "$lattice_beam" \
    --max-active "$max_active" --transform-dir "$(transforms_in "$alidir")" \
    "${graph:-$part/dev_start/graph}" "$dir/data$n/data_dev" "$part/decode"
done
if ((stage <= 0)); then score_together "$lang" "$dir/held_out" "${decodings[@]}" >&2; fi

run "$dir/log/train.log" dlm-train --lang="$lang" --ref="$data/text" --folds="$num_parts" \
  --max-skipped="$max_skipped" --report="$dir/report.json" "${options[@]}" \
  "${lattices[@]}" "$dir/dlm.json"
log "wrote $dir/dlm.json; its errors on held-out speakers are in $dir/report.json"
