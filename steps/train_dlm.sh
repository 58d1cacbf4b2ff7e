#!/usr/bin/env bash
# Usage: steps/train_dlm.sh [options] DATA LANG ALI-DIR OUT-DIR
#
# Trains a discriminative language model, OUT-DIR/dlm.json, for the system that made ALI-DIR.
#
# A model makes few mistakes on its own training speakers. So the speakers are cut into parts, and
# each part is decoded by a model that was grown without it. The grammar must not have seen DATA's
# text either: for a system with a bigram of that text, say --bigram true.
#
# Example:
#   steps/train_dlm.sh --graph exp/tri/graph data/train data/lang exp/tri_ali exp/tri_dlm
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"

num_parts=4     # <COUNT> parts of the speakers
graph=""        # <DIR> the graph directory; by default one is made from LANG/G.fst
bigram=false    # decode each part with a bigram of the other parts' text instead
dlm_opts=""     # for dlm-train, such as "--whole-lattices --order=3"
max_skipped=0.1 # <SHARE> fail if more than this share of the utterances is skipped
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

lattices=()
for ((n = 1; n <= num_parts; n++)); do
  part=$dir/part$n grammar=$lang
  lattices+=("$part/dev_start")
  ((stage <= 0)) || continue
  chosen=(--folds="$num_parts" --fold="$n" --max-words=0 --max-fit-words=0)
  if $bigram; then
    grammar=$dir/lang$n
    data-hold-out "${chosen[@]}" "$data" "$dir/data$n"
    make-grammar --bigram="$dir/data$n/data_fit/text" "$lang" "$grammar"
  fi
  step hold_out.sh --nj "$nj" "${chosen[@]}" --lattice-beam 10 --graph "$graph" "$data" "$grammar" "$alidir" "$part"
done

run "$dir/log/train.log" dlm-train --lang="$lang" --ref="$data/text" --folds="$num_parts" \
  --max-skipped="$max_skipped" --report="$dir/report.json" "${options[@]}" \
  "${lattices[@]}" "$dir/dlm.json"
log "wrote $dir/dlm.json; its errors on held-out speakers are in $dir/report.json"
