// A dense lattice repeats each (frame, transition-id) on many arcs. Finding the distinct pairs once
// lets everything else work on far fewer values.
#include <algorithm>
#include <numeric>

#include "lattice.h"
#include "room.h"

namespace dtlib {
namespace {

constexpr int32_t kMaxTransitionId = 1 << 26;

void check_index(Ints offsets, Ints index, size_t num_cells) {
  require(offsets.size > 0 && offsets[0] == 0 && size_t(offsets[offsets.size - 1]) == index.size &&
              std::is_sorted(offsets.begin(), offsets.end()),
          "the arcs' offsets do not match their cells");
  require(all_within(index, 0, std::min<int64_t>(num_cells, kMaxLatticeSize) - 1), "expected one value for each cell of the lattice");
}

}  // namespace

Cells find_cells(const LatticeView& lattice) {
  require(lattice.num_arcs() > 0, "the lattice is empty");
  const int32_t num_frames = lattice.state_frames[lattice.num_states() - 1];
  require(in_range(num_frames, lattice.transition_ids.size + 1),
          "the lattice's paths differ in length");
  uint32_t largest_id = 0;  // or rather a bound on it, which is quicker to find
  for (int32_t id : lattice.transition_ids) largest_id |= id;
  require(largest_id < kMaxTransitionId, "the lattice has a transition-id beyond the limit of 2^26");

  // Sweep through the frames with a cursor on each arc that is under way.
  struct Cursor {
    int32_t origin, end;  // where its ids would start if it began on frame 0; the frame after its last
  };
  std::vector<int32_t> first_starting(num_frames + 1, -1), next_starting(lattice.num_arcs());
  std::vector<char> arcs_end(num_frames);
  for (size_t arc = lattice.num_arcs(); arc-- > 0;) {
    const int32_t frame = lattice.state_frames[lattice.source[arc]];
    const size_t length = lattice.ids_of(arc).size;
    require(frame >= 0 && frame + length <= size_t(num_frames), "the lattice's paths differ in length");
    if (!length) continue;
    next_starting[arc] = first_starting[frame];
    first_starting[frame] = arc;
    arcs_end[frame + length - 1] = true;
  }

  Cells cells;
  cells.index.resize(lattice.transition_ids.size);
  std::vector<int32_t> latest_cell(largest_id + 1, -1);
  // Plain arrays, which the compiler need not reload after every store.
  Room<Cursor> cursors;
  Room<int32_t> found;
  const int32_t* const ids = lattice.transition_ids.data;
  int32_t *const index = cells.index.data(), *const latest = latest_cell.data();
  std::vector<int32_t> ends(num_frames);
  size_t under_way = 0;
  int32_t num_cells = 0;
  for (int32_t frame = 0; frame < num_frames; ++frame) {
    for (int32_t arc = first_starting[frame]; arc >= 0; arc = next_starting[arc]) {
      cursors.at_least(under_way + 1)[under_way] = {lattice.offsets[arc] - frame, frame + int32_t(lattice.ids_of(arc).size)};
      ++under_way;
    }
    Cursor* const active = cursors.data();
    int32_t* const id_of_cell = found.at_least(num_cells + under_way);
    const int32_t first_cell = num_cells;
    for (size_t i = 0; i < under_way; ++i) {
      const int32_t position = active[i].origin + frame, id = ids[position];
      if (__builtin_expect(latest[id] < first_cell, false)) id_of_cell[latest[id] = num_cells++] = id;
      index[position] = latest[id];
    }
    ends[frame] = num_cells;
    if (!arcs_end[frame]) continue;
    size_t going_on = 0;
    for (size_t i = 0; i < under_way; ++i) {
      const Cursor cursor = active[i];
      active[going_on] = cursor, going_on += frame + 1 < cursor.end;
    }
    under_way = going_on;
  }
  cells.transition_ids.assign(found.data(), found.data() + num_cells);
  cells.frames.resize(num_cells);
  for (int32_t frame = 0, cell = 0; frame < num_frames; ++frame)
    for (; cell < ends[frame]; ++cell) cells.frames[cell] = frame;
  return cells;
}

std::vector<double> sum_over_arcs(Ints offsets, Ints index, Doubles cell_values) {
  check_index(offsets, index, cell_values.size);
  std::vector<double> sums(offsets.size - 1);
  for (size_t arc = 0; arc < sums.size(); ++arc) {
    double even = 0, odd = 0;  // two chains of additions run twice as fast as one
    int32_t i = offsets[arc];
    for (; i + 1 < offsets[arc + 1]; i += 2) even += cell_values[index[i]], odd += cell_values[index[i + 1]];
    sums[arc] = even + odd + (i < offsets[arc + 1] ? cell_values[index[i]] : 0);
  }
  return sums;
}

std::vector<double> sum_over_cells(Ints offsets, Ints index, Doubles arc_values, size_t num_cells) {
  check_index(offsets, index, num_cells);
  require(arc_values.size + 1 == offsets.size, "expected one value for each arc of the lattice");
  std::vector<double> sums(num_cells);
  for (size_t arc = 0; arc < arc_values.size; ++arc) {
    const double value = arc_values[arc];
    for (int32_t i = offsets[arc]; i < offsets[arc + 1]; ++i) sums[index[i]] += value;
  }
  return sums;
}

}  // namespace dtlib
