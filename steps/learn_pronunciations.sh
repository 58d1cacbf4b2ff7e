#!/usr/bin/env bash
# Usage: steps/learn_pronunciations.sh [options] DATA LANG ALI-DIR DICT OUT-DICT
#
# Estimates the probabilities of pronunciations, and of silence between words, from alignments.
# DICT is the dict directory or lexicon file that LANG was made from. make-lang turns OUT-DICT into a
# lang directory with the same words and phones, so that models and alignments stay valid.
#
# Example:
#   steps/learn_pronunciations.sh data/train data/lang_nosp exp/lda_ali data/dict_nosp data/dict
# shellcheck source=lib/common.sh
. "$(dirname "$0")/lib/common.sh"

max_normalize=true         # give each word's likeliest pronunciation the probability 1
silence_probabilities=true # learn where silence is likely, too
lexicon_columns=auto       # <auto|0|1|4> how many numbers follow each word of a lexicon file
max_skipped=0.1            # <SHARE> fail if more than this fraction of the utterances is skipped
parse_arguments 5 "$@"
data=${args[0]} lang=${args[1]} alidir=${args[2]} dict=${args[3]} dir=${args[4]}

require_files "$data"/{text,utt2spk} "$lang/phones/align_lexicon.txt" "$alidir"/{final.mdl,ali.1.gz} "$dict"
require_apart "$dir" "$dict" "$lang" "$alidir"
[[ -d $dict ]] || require_apart "$dir" "$(dirname "$dict")"
claim "$dir" lexicon.txt lexiconp.txt lexiconp_silprob.txt silprob.txt

run "$dir/log/learn.log" \
  learn-pronunciations --max-normalize="$max_normalize" --silence-probabilities="$silence_probabilities" \
  --lexicon-columns="$lexicon_columns" --max-skipped="$max_skipped" --utterances="$data/utt2spk" \
  --summary="$dir/summary.json" "$alidir/final.mdl" "$lang" "$data/text" "$alidir" "$dict" "$dir"
