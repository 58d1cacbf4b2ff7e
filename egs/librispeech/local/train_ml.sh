#!/usr/bin/env bash
# Usage: local/train_ml.sh [options] LEXICON ARPA OUT-DIR
#
# The ML ladder, from OUT-DIR/data/train to OUT-DIR/exp/{mono,tri,lda,sat} and OUT-DIR/data/lang. The
# systems before `sat` only align for the next, but to train them more briefly costs `sat` 2% more errors.
# shellcheck source=../path.sh
. "$(dirname "$0")/../path.sh"
# shellcheck source=../../../steps/lib/common.sh
. "$root/steps/lib/common.sh"
recipe=$(cd "$(dirname "$0")/.." && pwd)

nj=2 # <COUNT> parallel jobs
parse_arguments 3 "$@"
lexicon=${args[0]} lm=${args[1]} data=${args[2]}/data exp=${args[2]}/exp

# size_for DATA: sizes grow with the speech, from 2,500 leaves and 15,000 Gaussians for five hours to
# about 7,000 and 150,000 for a thousand. Up to twenty hours, one process is quicker than starting jobs
# for each pass.
size_for() {
  local utterances
  utterances=$(wc -l <"$1/utt2spk")
  read -r leaves gaussians < <(awk -v n="$utterances" 'BEGIN {
    printf "%d %d\n", 2500 * (n / 1519) ^ 0.2 + 0.5, 15000 * (n / 1519) ^ 0.44 + 0.5 }')
  jobs=$((utterances > 6000 ? nj : 1))
}

plain=$data/train_plain aligned=$exp/lda
size_for "$plain"
"$recipe/local/make_lang.sh" --cmd "$cmd" "$lexicon" "$data/lang_plain"
step train_mono.sh --num-iters 30 --boost-silence 1.25 --beam 10 "$data/train_short" "$data/lang_plain" "$exp/mono"
step align_si.sh --nj "$nj" --boost-silence 1.25 --beam 10 "$plain" "$data/lang_plain" "$exp/mono" "$exp/mono_ali"
step train_deltas.sh --nj "$jobs" --num-iters 20 --boost-silence 1.25 --beam 10 \
  $((leaves * 4 / 5)) $((gaussians * 2 / 3)) "$plain" "$data/lang_plain" "$exp/mono_ali" "$exp/tri"
step train_lda_mllt.sh --nj "$jobs" --splice-opts "--left-context=3 --right-context=3" \
  "$leaves" "$gaussians" "$plain" "$data/lang_plain" "$exp/tri" "$exp/lda"

step learn_pronunciations.sh "$plain" "$data/lang_plain" "$exp/lda" "$lexicon" "$data/dict"
"$recipe/local/make_lang.sh" --cmd "$cmd" --lm "$lm" "$data/dict" "$data/lang"
if ! cmp -s "$plain/utt2spk" "$data/train/utt2spk"; then
  aligned=$exp/lda_ali
  step align_si.sh --nj "$nj" --beam 10 "$data/train" "$data/lang" "$exp/lda" "$aligned"
  size_for "$data/train"
fi
step train_sat.sh --nj "$jobs" --num-iters 35 --fmllr-iters "2 4 6 12 24" "$leaves" "$gaussians" "$data/train" "$data/lang" "$aligned" "$exp/sat"
