# shellcheck shell=bash
# The files of experiment directories. Each appears whole, and is on the disk before it has its name.

temporary_for() { printf '%s/.%s.%08x.tmp' "$(dirname -- "$1")" "${1##*/}" "$$"; }
publish() { sync -- "$1" && mv -f -- "$1" "$2"; }

# save FILE COMMAND...: as COMMAND >FILE.
save() {
  local draft
  draft=$(temporary_for "$1")
  "${@:2}" >"$draft"
  publish "$draft" "$1"
}

# copy_file FROM TO: the copy is writable, and keeps the date by which a large file is known.
copy_file() {
  local draft
  draft=$(temporary_for "$2")
  cat -- "$1" >"$draft"
  touch -r "$1" -- "$draft"
  publish "$draft" "$2"
}

# mirror FROM TO: copies a file if it is there, and otherwise removes the copy.
mirror() {
  if [[ -f $1 ]]; then copy_file "$1" "$2"; elif [[ -e $2 || -L $2 ]]; then rm -f -- "$2"; fi
}

# inherit FROM TO [FILE...]: gives a new experiment directory another's tree, features and FILEs.
# If those features are adapted, it also gets what adapts to new speakers: final.alimdl makes the
# first pass, and final.adaptmdl is the ML model that transforms aim at.
inherit() {
  local file adapt=$1/final.adaptmdl
  mkdir -p "$2/log"
  for file in tree phones.txt mfcc_opts cmvn_opts delta_opts splice_opts final.mat full.mat final.alimdl "${@:3}"; do
    mirror "$1/$file" "$2/$file"
  done
  if [[ -f $1/final.alimdl && ! -f $adapt ]]; then adapt=$1/final.mdl; fi
  mirror "$adapt" "$2/final.adaptmdl"
  if [[ -f $1/trans.1 ]]; then : >"$2/adapted"; else mirror "$1/adapted" "$2/adapted"; fi
}

# note_front_end DATA DIR: DIR/mfcc_opts says how DATA's features were made, if make-mfcc made them.
note_front_end() {
  local entry=""
  read -r _ entry <"$1/feats.scp" || true
  mirror "${entry%.ark:*}.mfcc_opts" "$2/mfcc_opts"
}

# is_adapted DIR: whether its final.mdl was trained on features with fMLLR.
is_adapted() { [[ -f $1/final.alimdl || -f $1/adapted ]]; }

# require_transforms MODEL TRANSFORM-DIR: a model of adapted features must not see plain ones.
require_transforms() {
  local home
  home=$(dirname -- "$1")
  [[ -z $2 || -f $2/trans.1 ]] || die "$2 has no fMLLR transforms (trans.1)"
  if [[ -z $2 && $1 != *.alimdl && ! -f $home/trans.1 ]] && is_adapted "$home"; then
    die "$1 was trained on adapted features, but there are no fMLLR transforms;" \
      "give --transform-dir, or use decode_fmllr.sh or align_fmllr.sh"
  fi
}

# scale_of DENLAT-DIR: prints the acoustic scale that its lattices were made with, if that is known.
scale_of() { if [[ -f $1/acwt ]]; then cat -- "$1/acwt"; fi; }

# first_of FILE...: prints the first that exists, or else the last.
first_of() {
  while (($# > 1)) && [[ ! -f $1 ]]; do shift; done
  printf '%s\n' "$1"
}

# models_after N DIR: prints the names of the numbered models and transforms beyond N.
models_after() {
  local file
  for file in "$2"/[0-9]*.{mdl,fmpe}; do
    file=${file##*/}
    if [[ $file =~ ^(0|[1-9][0-9]*)\.[a-z]+$ ]] && ((BASH_REMATCH[1] > $1)); then echo "$file"; fi
  done
}

# transforms_in DIR: prints DIR if it has fMLLR transforms.
transforms_in() { if [[ -f $1/trans.1 ]]; then printf '%s\n' "$1"; fi; }

# require_apart OUT-DIR INPUT-DIR...
require_apart() {
  local input
  for input in "${@:2}"; do
    [[ ! $input -ef $1 ]] || die "$1: the output directory must not be an input"
  done
}

# require_grammar LANG GRAPH-DIR: held-out speakers are decoded with one or the other.
require_grammar() {
  [[ -z $2 ]] || require_files "$2"/{HCLG.fst,words.txt}
  [[ -n $2 || -f $1/G.fst ]] ||
    die "$1/G.fst: no such file; give the lang directory that you test with, or --graph"
}

# require_tuning DIR: the value of --tuned-on.
require_tuning() {
  [[ ! -d $1 || -f $1/score.json ]] ||
    die "$1 has no score.json; --tuned-on needs scored held-out speakers, such as a training step's dev"
}
