# shellcheck shell=bash
# The folds of a directory from hold_out.sh, and scoring their speakers together.

# count_folds DIR
count_folds() { if [[ -f $1/num_folds ]]; then tr -cd 0-9 <"$1/num_folds"; else echo 1; fi; }

# fold_in DIR N: prints the directory of a fold. The first is DIR itself.
fold_in() { if (($2 == 1)); then printf '%s\n' "$1"; else printf '%s\n' "$1/fold$2"; fi; }

# score_together LANG OUT-DIR (DATA LATTICE-DIR)...: scores several decodings as one, in OUT-DIR.
score_together() {
  local lang=$1 dir=$2 part=0 job count table
  local -a sets=()
  shift 2
  rm -rf "$dir"
  mkdir -p "$dir/data"
  while (($#)); do
    sets+=("$1") count=$(count_archives "$2")
    for ((job = 1; job <= count; job++)); do copy_file "$2/lat.$job.gz" "$dir/lat.$((part + job)).gz"; done
    carry_words "$2" "$dir"
    part=$((part + count))
    shift 2
  done
  save "$dir/num_jobs" echo "$part"
  for table in text utt2spk; do
    save "$dir/data/$table" env LC_ALL=C sort -- "${sets[@]/%//$table}"
  done
  step score.sh "$dir/data" "$lang" "$dir"
}
