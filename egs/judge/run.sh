#!/usr/bin/env bash
# Usage: egs/judge/run.sh [options] OUT-DIR
#
# A study of the held-out judge. It trains small systems on a few speakers each, with sound and with
# ruinous settings, and tests what the judge returns on speakers that no run has seen. The same
# training without a judge shows what hindsight would have picked. The table goes to
# OUT-DIR/RESULTS.md, and every run's figures to OUT-DIR/results.json.
#
# Example:
#   egs/judge/run.sh --an4 an4/data --librispeech libri/data --lexicon lexicon.txt exp/judge
recipe=$(cd "$(dirname "$0")" && pwd)
# shellcheck source=cmd.sh
. "$recipe/cmd.sh"
# shellcheck source=path.sh
. "$recipe/path.sh"
# shellcheck source=../../steps/lib/common.sh
. "$root/steps/lib/common.sh"
cmd=$train_cmd

an4=""                        # <DIR> the data directory of egs/an4, with `all` and `lang`
librispeech=""                # <DIR> that of egs/librispeech, with `train` and `dev`
lexicon=""                    # <FILE> the lexicon for LibriSpeech
an4_sizes=2,3,5,8,12,20       # the numbers of speakers to train on
librispeech_sizes=4,20        # likewise
settings=bmmi,smbr,mce,bold,ruin # what to train on each; see `train`
num_iters=3                   # <COUNT> iterations
seed=3                        # <WHOLE> draws the speakers
parse_arguments 1 "$@"
out=${args[0]}
[[ -n $an4$librispeech ]] || die "give --an4, --librispeech or both"
[[ -z $librispeech || -n $lexicon ]] || die "--librispeech needs --lexicon"
[[ $an4_sizes,$librispeech_sizes =~ ^[0-9,]+$ ]] || die "the sizes must be numbers, as in 2,5,20"
for setting in ${settings//,/ }; do expect --settings "bmmi|smbr|mce|bold|ruin" "$setting"; done
export DTLIB_RESUME=$resume

# train SETTING ARGUMENT...
train() {
  local -a how
  case $1 in
    bmmi) how=(train_mmi.sh --boost 0.1 --tau 100) ;;
    smbr) how=(train_mpe.sh --criterion smbr) ;;
    mce) how=(train_mce.sh) ;;
    bold) how=(train_mmi.sh --boost 0.5 --tau 5 --E 1) ;;
    ruin) how=(train_mmi.sh --acwt 1 --tau 0 --step-size 20) ;;
  esac
  step "${how[@]}" --nj 1 --num-iters "$num_iters" --max-rejections 2 "${@:2}"
}

# study CORPUS-DIR SIZE LANG: an ML system on that many speakers, and every setting on it.
study() {
  local dir=$1/$2 lang=$3 setting
  local -a inputs=("$dir/train" "$lang" "$dir/ali" "$dir/denlats")
  log "$dir"
  step train_mono.sh --num-iters 12 --totgauss $((100 + $(wc -w <"$dir/train/text") / 4)) \
    "$dir/train" "$lang" "$dir/ml"
  "$root/utils/mkgraph.sh" "$lang" "$dir/ml" "$dir/ml/graph"
  step align_si.sh --nj 1 "$dir/train" "$lang" "$dir/ml" "$dir/ali"
  step make_denlats.sh --nj 1 --graph "$dir/ml/graph" "$dir/train" "$lang" "$dir/ali" "$dir/denlats"
  step hold_out.sh --num-iters 8 --graph "$dir/ml/graph" "${inputs[@]:0:3}" "$dir/held_out"
  for setting in ${settings//,/ }; do
    train "$setting" --pilot "$dir/held_out" "${inputs[@]}" "$dir/judged/$setting"
    train "$setting" "${inputs[@]}" "$dir/unjudged/$setting"
  done
  python3 "$recipe/local/test_models.py" "$1/test" "$dir"
}

studied=()
if [[ -n $an4 ]]; then
  python3 "$recipe/local/draw.py" --seed="$seed" --sizes="$an4_sizes" "$an4/all" "$out/an4"
  for size in ${an4_sizes//,/ }; do
    study "$out/an4" "$size" "$an4/lang" >&2
    studied+=("$out/an4/$size")
  done
fi
if [[ -n $librispeech ]]; then
  dir=$out/librispeech
  python3 "$recipe/local/draw.py" --seed="$seed" --sizes="$librispeech_sizes" --test="$librispeech/dev" \
    --lexicon="$lexicon" "$librispeech/train" "$dir"
  make-lang "$dir/lexicon.txt" "$dir/lang"
  make-grammar --unigram="$dir/text" "$dir/lang"
  for size in ${librispeech_sizes//,/ }; do
    study "$dir" "$size" "$dir/lang" >&2
    studied+=("$dir/$size")
  done
fi
python3 "$recipe/local/tabulate_runs.py" --settings="$settings" "$out" "${studied[@]}"
