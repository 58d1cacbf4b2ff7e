# shellcheck shell=bash
# Giving each of $nj jobs equally many frames, and files that hold nothing but its own share.
# shellcheck disable=SC2154 # the step has the option nj

# is_well_divided DATA DIR lat|ali: whether the jobs can just take whole archives. Their sizes stand
# in for their frames, which would take a pass to count.
is_well_divided() {
  ((nj > 1)) || return 0
  local count job archive size total=0 largest=0
  local -a files=() sizes
  count=$(count_archives "$2") || exit
  if ((nj > count)) || is_large "$1"; then return 1; fi
  for ((archive = 1; archive <= count; archive++)); do files+=("$2/$3.$archive.gz"); done
  require_files "${files[@]}"
  mapfile -t sizes < <(wc -c -- "${files[@]}" | awk '{ print $1 }')
  for ((job = 0; job < nj; job++)); do
    size=0
    for ((archive = job * count / nj; archive < (job + 1) * count / nj; archive++)); do
      size=$((size + sizes[archive]))
    done
    total=$((total + size)) largest=$((size > largest ? size : largest))
  done
  ((10 * largest * nj <= 11 * total))
}

# make_shares DATA ALI-DIR LATTICE-DIR OUT-DIR LOG-STEM: writes OUT-DIR/lat.JOB.gz, and OUT-DIR/JOB,
# which serves as both the data and the alignment directory of that job. LATTICE-DIR may be "".
make_shares() {
  local count
  rm -rf "$4"
  run "$5.log" plan-jobs --num-jobs="$nj" "$1" "$2" "$4"
  [[ -n $3 ]] || return 0
  count=$(count_archives "$3")
  run JOB=1:"$count" "$5.JOB.log" deal-lattices --job=JOB/"$count" "$3" "$4"
  locally join_pieces "$4"
}

join_pieces() {
  local job
  local -a pieces
  for ((job = 1; job <= nj; job++)); do
    pieces=("$1/$job"/lat.*.piece.gz)
    if [[ ! -f $1/lat.$job.gz ]]; then
      if [[ ! -f ${pieces[0]} ]]; then
        : >"$1/lat.$job.gz"
      elif ((${#pieces[@]} == 1)); then
        mv "${pieces[0]}" "$1/lat.$job.gz"
        continue
      else
        cat "${pieces[@]}" >"$1/joined"
        mv "$1/joined" "$1/lat.$job.gz"
      fi
    fi
    rm -f "${pieces[@]}"
  done
}
