#include "search_graph.h"

#include <unistd.h>

#include <cstring>
#include <numeric>

#include "room.h"

namespace dtlib {
namespace {

enum Header { kStart, kStates, kArcs, kWorded, kFinals, kPdfs, kHeaderSize = 16 };

// A smaller graph stays in the cache however it is numbered.
constexpr size_t kStatesWorthOrdering = 20000;

constexpr const char* kOutOfRange = "the graph has a state or a label out of range, or a cost that is NaN";

// Where each part of an image starts.
struct Parts {
  explicit Parts(const int32_t* header)
      : arcs(states + 2 * (size_t(header[kStates]) + 1)),
        first_source(arcs + 3 * size_t(header[kArcs]) + SearchGraph::kLanes),
        sources(first_source + header[kStates] + 1), labels(sources + header[kArcs]), worded(labels + header[kArcs]),
        finals(worded + 2 * size_t(header[kWorded])), end(finals + 2 * size_t(header[kFinals])) {}
  const size_t states = kHeaderSize, arcs, first_source, sources, labels, worded, finals, end;
};

int32_t bits_of(float value) {
  int32_t bits;
  std::memcpy(&bits, &value, sizeof bits);
  return bits;
}

// Reads on from a place in a file.
class FileCursor {
 public:
  FileCursor(int descriptor, int64_t offset) : descriptor_(descriptor), offset_(offset) {}

  void read(void* to, size_t size) {
    for (char* out = static_cast<char*>(to); size;) {
      if (next_ == end_) {
        const ssize_t got = pread(descriptor_, buffer_.data(), buffer_.size(), offset_);
        require(got > 0, "the graph is truncated");
        offset_ += got, next_ = 0, end_ = got;
      }
      const size_t part = std::min(size, end_ - next_);
      std::memcpy(out, &buffer_[next_], part);
      out += part, next_ += part, size -= part;
    }
  }

 private:
  int descriptor_;
  int64_t offset_;
  std::vector<char> buffer_ = std::vector<char>(1 << 17);
  size_t next_ = 0, end_ = 0;
};

// Numbers each state's new successors together, depth first. The states that a search holds at one
// time then share cache lines and pages, and a token's next state is usually in the cache already.
std::vector<int32_t> numbers_by_nearness(int32_t start, const std::vector<int32_t>& offsets, const Room<int32_t>& targets) {
  std::vector<int32_t> number(offsets.size() - 1, -1), pending{start};
  int32_t next = 0;
  number[start] = next++;
  while (!pending.empty()) {
    const int32_t state = pending.back();
    pending.pop_back();
    const size_t before = pending.size();
    for (int32_t arc = offsets[state]; arc < offsets[state + 1]; ++arc)
      if (const int32_t target = targets[arc]; number[target] < 0) number[target] = next++, pending.push_back(target);
    std::reverse(pending.begin() + before, pending.end());
  }
  for (int32_t& unreached : number)
    if (unreached < 0) unreached = next++;
  return number;
}

// Goes through the source twice, so that little more than the image is ever in memory.
class Layout {
 public:
  Layout(const GraphSource& source, Ints pdf_of_id) : source_(source), pdf_of_id_(pdf_of_id) {}

  std::vector<int32_t> run() {
    survey();
    const Parts parts(header_);
    image_.reserve(parts.end);
    prefer_huge_pages(image_.data(), parts.end * sizeof(int32_t));
    image_.resize(parts.end);
    std::copy_n(header_, kHeaderSize, image_.begin());
    place_arcs(parts);
    offsets_ = std::vector<int32_t>(), number_ = std::vector<int32_t>();
    const SearchGraph graph(image_);
    graph.epsilon_order();
    list_sources(graph, parts);
    return std::move(image_);
  }

 private:
  void check(const StoredArc& arc) const {
    require(in_range(arc.target, source_.num_states) && arc.input >= 0 && arc.cost > -kNotFinal, kOutOfRange);
    if (arc.input && !(in_range(arc.input, pdf_of_id_.size) && pdf_of_id_[arc.input] >= 0))
      throw InputError("the graph has transition-id " + std::to_string(arc.input) + ", but the model's run from 1 to " +
                       std::to_string(pdf_of_id_.size - 1) + "; was it made with another model?");
  }

  void survey() {
    require(source_.start == -1 || in_range(source_.start, source_.num_states), kOutOfRange);
    const bool orders = source_.start >= 0 && source_.num_states >= kStatesWorthOrdering;
    Room<int32_t> targets;
    size_t count = 0;
    source_.each_state([&](int32_t, float final_cost, Span<const StoredArc> arcs) {
      require(final_cost > -kNotFinal, kOutOfRange);
      require(count + arcs.size < size_t{1} << 31, "the graph has more than the limit of 2^31 arcs");
      header_[kFinals] += final_cost != kNotFinal;
      if (orders) targets.at_least(count + arcs.size);
      for (const StoredArc& arc : arcs) {
        check(arc);
        if (arc.input) header_[kPdfs] = std::max(header_[kPdfs], pdf_of_id_[arc.input] + 1);
        header_[kWorded] += arc.output != 0;
        if (orders) targets[count] = arc.target;
        ++count;
      }
      offsets_.push_back(count);
    });
    if (orders) {
      number_ = numbers_by_nearness(source_.start, offsets_, targets);
    } else {
      number_.resize(source_.num_states);
      std::iota(number_.begin(), number_.end(), 0);
    }
    header_[kStart] = source_.start < 0 ? -1 : number_[source_.start];
    header_[kStates] = source_.num_states, header_[kArcs] = count;
  }

  void place_arcs(const Parts& parts) {
    auto* states = reinterpret_cast<SearchGraph::State*>(&image_[parts.states]);
    auto* finals = reinterpret_cast<SearchGraph::Final*>(image_.data() + parts.finals);
    const size_t num_states = source_.num_states;
    for (size_t s = 0; s < num_states; ++s) states[number_[s] + 1].first_arc = offsets_[s + 1] - offsets_[s];
    for (size_t s = 0; s < num_states; ++s) states[s + 1].first_arc += states[s].first_arc;
    states[num_states].first_epsilon = states[num_states].first_arc;

    constexpr const char* changed = "the graph changed while it was read";
    int32_t num_worded = 0, num_finals = 0;
    std::vector<std::pair<uint64_t, int32_t>> order;  // by kind and target, then as they came
    source_.each_state([&](int32_t old, float final_cost, Span<const StoredArc> arcs) {
      __builtin_prefetch(&states[number_[std::min<size_t>(old + 16, num_states - 1)]]);
      const size_t soon = states[number_[std::min<size_t>(old + 8, num_states - 1)]].first_arc;
      __builtin_prefetch(&image_[parts.arcs + 3 * soon]), __builtin_prefetch(image_.data() + parts.labels + soon);
      const int32_t size = arcs.size, first = states[number_[old]].first_arc;
      require(size == offsets_[old + 1] - offsets_[old], changed);
      if (final_cost != kNotFinal) {
        require(num_finals < header_[kFinals], changed);
        finals[num_finals++] = {number_[old], bits_of(final_cost)};
      }
      int32_t emitting = 0;
      order.resize(size);
      for (int32_t i = 0; i < size; ++i) {
        check(arcs[i]);
        emitting += arcs[i].input != 0;
        order[i] = {uint64_t(!arcs[i].input) << 32 | number_[arcs[i].target], i};
      }
      std::sort(order.begin(), order.end());
      states[number_[old]].first_epsilon = first + emitting;
      for (int32_t i = 0; i < size; ++i) {
        const StoredArc& arc = arcs[order[i].second];
        const size_t stride = arc.input ? emitting : size - emitting;
        int32_t* out = &image_[parts.arcs + 3 * size_t(first) + i + (arc.input ? 0 : 2 * size_t(emitting))];
        out[0] = arc.input ? pdf_of_id_[arc.input] : 0, out[stride] = bits_of(arc.cost), out[2 * stride] = int32_t(order[i].first);
        image_[parts.labels + first + i] = arc.output ? ~num_worded : arc.input;
        if (!arc.output) continue;
        require(num_worded < header_[kWorded], changed);
        int32_t* labels = &image_[parts.worded + 2 * size_t(num_worded++)];
        labels[0] = arc.input, labels[1] = arc.output;
      }
    });
    std::sort(finals, finals + num_finals, [](auto& a, auto& b) { return a.state < b.state; });
  }

  void list_sources(const SearchGraph& graph, const Parts& parts) {
    int32_t *first = &image_[parts.first_source], *sources = image_.data() + parts.sources;
    auto each_target = [](SearchGraph::Arcs arcs, auto visit) {
      for (int32_t i = 0; i < arcs.size; ++i)
        if (!i || arcs.targets()[i] != arcs.targets()[i - 1]) visit(arcs.targets()[i]);
    };
    const int32_t num_states = graph.num_states();
    for (int32_t s = 0; s < num_states; ++s)
      for (auto arcs : {graph.emitting(s), graph.epsilons(s)}) each_target(arcs, [&](int32_t to) { ++first[to]; });
    std::partial_sum(first, first + num_states + 1, first);
    // Each list is filled from its end, and is read from its ends inwards: in order of state.
    for (int32_t s = 0; s < num_states; ++s) each_target(graph.emitting(s), [&](int32_t to) { sources[--first[to]] = s; });
    for (int32_t s = num_states; s-- > 0;) each_target(graph.epsilons(s), [&](int32_t to) { sources[--first[to]] = ~s; });
  }

  const GraphSource& source_;
  const Ints pdf_of_id_;
  int32_t header_[kHeaderSize] = {};
  std::vector<int32_t> offsets_{0}, number_, image_;
};

}  // namespace

std::vector<int32_t> lay_out(const GraphSource& source, Ints pdf_of_id) { return Layout(source, pdf_of_id).run(); }

GraphSource source_of(const FstView& fst) {
  return {fst.start, fst.num_states(), [fst](const GraphSource::Visit& visit) {
            std::vector<StoredArc> arcs;
            for (size_t state = 0; state < fst.num_states(); ++state) {
              arcs.clear();
              for (int32_t arc = fst.offsets[state]; arc < fst.offsets[state + 1]; ++arc)
                arcs.push_back({fst.input[arc], fst.output[arc], fst.cost[arc], fst.target[arc]});
              visit(state, fst.final_cost[state], arcs);
            }
          }};
}

GraphSource source_in_file(int descriptor, int32_t start, size_t num_states, int64_t states_at, int64_t arcs_at) {
  require(num_states < size_t{1} << 31, kOutOfRange);
  return {start, num_states, [=](const GraphSource::Visit& visit) {
            FileCursor heads(descriptor, states_at), apart(descriptor, arcs_at);
            Room<StoredArc> arcs;
            for (size_t state = 0; state < num_states; ++state) {
              // A final cost, then a 64-bit count; or a final cost, a place, a count and two more counts.
              int32_t head[5];
              heads.read(head, arcs_at ? 20 : 12);
              const int32_t count = head[arcs_at ? 2 : 1];
              require(count >= 0 && (arcs_at || !head[2]), "a state of the FST claims an impossible number of arcs");
              // In pieces, so that a false count runs into the end of the file before it takes memory.
              for (size_t done = 0, part; (part = std::min<size_t>(count - done, 1 << 16)); done += part)
                (arcs_at ? apart : heads).read(arcs.at_least(done + part) + done, part * sizeof(StoredArc));
              for (int32_t i = 0; i < count; ++i) require(arcs[i].output >= 0, kOutOfRange);
              visit(state, SearchGraph::as_float(head[0]), {arcs.data(), size_t(count)});
            }
          }};
}

SearchGraph::SearchGraph(Ints image) {
  require(image.size >= kHeaderSize && all_within({image.data + kStates, kHeaderSize - kStates}, 0, INT32_MAX) &&
              Parts(image.data).end == image.size,
          "the graph's image has the wrong size");
  const Parts parts(image.data);
  start_ = image[kStart], num_states_ = image[kStates], num_arcs_ = image[kArcs];
  num_worded_ = image[kWorded], num_finals_ = image[kFinals], num_pdfs_ = image[kPdfs];
  states_ = reinterpret_cast<const State*>(image.data + parts.states);
  arcs_ = image.data + parts.arcs, labels_ = image.data + parts.labels;
  first_source_ = image.data + parts.first_source, sources_ = image.data + parts.sources;
  worded_ = reinterpret_cast<const Labels*>(image.data + parts.worded);
  finals_ = reinterpret_cast<const Final*>(image.data + parts.finals);
}

void SearchGraph::check() const {
  auto ascends = [&](const int32_t* values, size_t size) {
    int32_t wrong = values[0] != 0 || size_t(values[size - 1]) > num_arcs_;
    for (size_t i = 1; i < size; ++i) wrong |= values[i] < values[i - 1];
    return !wrong;
  };
  require((start_ == -1 || in_range(start_, num_states_)) && ascends(&states_->first_arc, 2 * num_states_ + 2) &&
              ascends(first_source_, num_states_ + 1),
          kOutOfRange);
  // The number of a state's arcs is a coin toss, so they are checked a vector at a time.
  typedef int32_t Four __attribute__((vector_size(4 * kLanes)));
  Four signs = {};
  auto within = [&](const int32_t* values, int32_t size, int32_t high) {
    int32_t i = 0;
    do {
      Four v;
      std::memcpy(&v, values + i, sizeof v);
      signs |= ((v < 0) | (v > high)) & (Four{0, 1, 2, 3} < size - i);
    } while ((i += kLanes) < size);
  };
  for (size_t s = 0; s < num_states_; ++s) {
    const Arcs arcs = emitting(s), others = epsilons(s);
    within(arcs.pdfs(), arcs.size, num_pdfs_ - 1);
    within(arcs.targets(), arcs.size, num_states_ - 1);
    within(others.targets(), others.size, num_states_ - 1);
  }
  int32_t wrong = signs[0] | signs[1] | signs[2] | signs[3];
  const int32_t num_states = num_states_, num_worded = num_worded_;
  for (size_t i = 0; i < num_arcs_; ++i)
    wrong |= (sources_[i] >= num_states) | (~sources_[i] >= num_states) | (~labels_[i] >= num_worded);
  require(!wrong, kOutOfRange);
}

float SearchGraph::final_cost(int32_t state) const {
  const Final *end = finals_ + num_finals_, *found = std::partition_point(finals_, end, [&](Final f) { return f.state < state; });
  return found != end && found->state == state ? as_float(found->cost_bits) : kNotFinal;
}

std::vector<int32_t> SearchGraph::epsilon_order() const {
  std::vector<int32_t> waiting(num_states_), order;
  order.reserve(num_states_);
  auto targets = [&](int32_t state) { return Ints(epsilons(state).targets(), epsilons(state).size); };
  for (size_t state = 0; state < num_states_; ++state)
    for (int32_t target : targets(state)) ++waiting[target];
  for (size_t state = 0; state < num_states_; ++state)
    if (!waiting[state]) order.push_back(state);
  for (size_t i = 0; i < order.size(); ++i)
    for (int32_t target : targets(order[i]))
      if (!--waiting[target]) order.push_back(target);
  require(order.size() == num_states_, "the graph has a cycle that consumes no frame");
  return order;
}

}  // namespace dtlib
