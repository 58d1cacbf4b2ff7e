// Kaldi's lattices: OpenFst vector FSTs whose weights are a graph and an acoustic cost. An expanded
// lattice has a transition-id and a word on each arc; a compact one has a word, and a string of
// transition-ids in the weight.
#include <cstdio>
#include <cstring>

#include "lattice.h"
#include "numbers.h"

namespace dtlib {
namespace {

constexpr int32_t kFstMagic = 2125659606, kSymbolTableMagic = 2125658996;

struct OutOfBytes {};

class Bytes {
 public:
  explicit Bytes(std::string_view data) : data_(data) {}

  size_t position() const { return position_; }
  const char* take(size_t count) {
    if (count > data_.size() - position_) throw OutOfBytes();
    position_ += count;
    return data_.data() + position_ - count;
  }
  template <class T>
  T get() {
    T value;
    std::memcpy(&value, take(sizeof value), sizeof value);
    return value;
  }
  template <class T>
  size_t count(const char* what, int64_t limit = kMaxLatticeSize) {
    int64_t value = get<T>();
    if (value < 0 || value > limit)
      throw InputError("the lattice claims " + std::to_string(value) + " " + what +
                       "; the limit is " + std::to_string(limit));
    return value;
  }
  std::string_view string() {
    size_t size = count<int32_t>("bytes in a name", 4096);
    return {take(size), size};
  }

 private:
  std::string_view data_;
  size_t position_ = 0;
};

struct Header {
  bool compact, doubles;
  int64_t start;
  size_t num_states;
};

void skip_symbol_table(Bytes& in) {
  require(in.get<int32_t>() == kSymbolTableMagic, "the lattice has a damaged symbol table");
  in.string();
  in.get<int64_t>();
  for (size_t n = in.count<int64_t>("symbols"); n > 0; --n) {
    in.string();
    in.get<int64_t>();
  }
}

Header read_header(Bytes& in) {
  require(in.get<int32_t>() == kFstMagic, "not a lattice: the OpenFst header is missing");
  require(in.string() == "vector", "not a lattice: the FST's type is not 'vector'");
  std::string_view arcs = in.string();
  Header header;
  header.compact = arcs == "compactlattice44" || arcs == "compactlattice84";
  header.doubles = arcs == "compactlattice84" || arcs == "lattice8";
  require(header.compact || header.doubles || arcs == "lattice4",
          "found an FST whose weights are not a lattice's");
  in.get<int32_t>();  // version
  int32_t flags = in.get<int32_t>();
  in.get<uint64_t>();  // properties
  header.start = in.get<int64_t>();
  header.num_states = in.count<int64_t>("states");
  in.get<int64_t>();  // the number of arcs, which vector FSTs leave unset
  require(header.start == -1 || in_range(header.start, header.num_states),
          "the lattice's start state is out of range");
  for (int table : {1, 2})
    if (flags & table) skip_symbol_table(in);
  return header;
}

struct Weight {
  double graph, acoustic;
  const char* ids = nullptr;
  size_t num_ids = 0;
};

Weight read_weight(Bytes& in, const Header& header) {
  Weight weight;
  weight.graph = header.doubles ? in.get<double>() : in.get<float>();
  weight.acoustic = header.doubles ? in.get<double>() : in.get<float>();
  if (header.compact) {
    weight.num_ids = in.count<int32_t>("transition-ids on an arc");
    weight.ids = in.take(weight.num_ids * sizeof(int32_t));
  }
  return weight;
}

// Calls visit(source, target, word, weight) for each arc and final weight; returns the start state.
template <class Visit>
int32_t walk(Bytes& in, Visit visit) {
  const Header header = read_header(in);
  for (size_t state = 0; state < header.num_states; ++state) {
    const Weight final_weight = read_weight(in, header);
    for (size_t n = in.count<int64_t>("arcs from a state"); n > 0; --n) {
      int32_t input = in.get<int32_t>(), output = in.get<int32_t>();
      Weight weight = read_weight(in, header);
      int32_t target = in.get<int32_t>();
      require(in_range(target, header.num_states), "an arc leads to a state that the lattice lacks");
      if (!header.compact && input) {
        weight.ids = reinterpret_cast<const char*>(&input);
        weight.num_ids = 1;
      }
      visit(state, target, output, weight);
    }
    if (final_weight.graph != kInfinity) visit(state, kFinal, 0, final_weight);
  }
  return header.start;
}

std::vector<std::string_view> split(std::string_view text, const char* separators, bool keep_empty) {
  std::vector<std::string_view> fields;
  for (size_t begin = 0; begin <= text.size();) {
    size_t end = std::min(text.find_first_of(separators, begin), text.size());
    if (keep_empty || end > begin) fields.push_back(text.substr(begin, end - begin));
    begin = end + 1;
  }
  return fields;
}

int32_t to_int(std::string_view field) {
  int32_t value = 0;
  require(parse_number(field, &value) && value >= 0, "expected a whole number, 0 or more");
  return value;
}

double to_cost(std::string_view field) {
  float value = 0;
  require(parse_number(field, &value), "expected a cost");
  return value;
}

// Lines are "state [weight]", "source target word [weight]" (compact) or
// "source target transition-id word [weight]" (expanded).
void parse_line(const std::vector<std::string_view>& fields, Lattice* lattice) {
  const bool weighted = fields.back().find(',') != std::string_view::npos;
  const size_t numbers = fields.size() - weighted;
  require(numbers == 1 || numbers == 3 || numbers == 4, "expected an arc or a final state");
  if (int32_t id = numbers == 4 ? to_int(fields[2]) : 0) lattice->transition_ids.push_back(id);
  double graph = 0, acoustic = 0;
  if (weighted) {
    auto parts = split(fields.back(), ",", true);
    require(parts.size() <= 3, "expected a weight: graph,acoustic[,transition-ids]");
    graph = to_cost(parts[0]);
    acoustic = to_cost(parts[1]);
    if (parts.size() == 3)
      for (auto id : split(parts[2], "_", false)) lattice->transition_ids.push_back(to_int(id));
  }
  const bool is_arc = numbers > 1;
  lattice->add_arc(to_int(fields[0]), is_arc ? to_int(fields[1]) : kFinal,
                   is_arc ? to_int(fields[numbers - 1]) : 0, graph, acoustic);
}

class Formatter {
 public:
  Formatter(const LatticeView& lattice, bool binary) : lattice_(lattice), binary_(binary) {
    // Each state's first wordless arc into the last state is written as its final weight. The last
    // state itself is written only if another arc leads there.
    const int32_t last = lattice.num_states() - 1;
    final_arc_.assign(lattice.num_states(), -1);
    for (size_t arc = 0; arc < lattice.num_arcs(); ++arc) {
      if (lattice.target[arc] != last) continue;
      int32_t& final_arc = final_arc_[lattice.source[arc]];
      if (lattice.word[arc] == 0 && final_arc < 0) final_arc = arc;
      else write_last_ = true;
    }
  }

  std::string run() {
    const int32_t last = lattice_.num_arcs() ? lattice_.num_states() - 1 : 0;
    if (binary_) header(last + write_last_);
    for (int32_t state = 0, begin = 0, end = 0; state < last; ++state, begin = end) {
      while (size_t(end) < lattice_.num_arcs() && lattice_.source[end] == state) ++end;
      binary_ ? binary_state(state, begin, end) : text_state(state, begin, end);
    }
    if (write_last_ && binary_) {
      binary_weight(0, 0, {});
      put<int64_t>(0);
    } else if (write_last_) {
      out_ += std::to_string(last) + "\t0,0,\n";
    }
    return std::move(out_);
  }

 private:
  template <class T>
  void put(T value) {
    out_.append(reinterpret_cast<const char*>(&value), sizeof value);
  }

  void header(int64_t num_states) {
    put(kFstMagic);
    for (std::string_view name : {"vector", "compactlattice44"}) {
      put<int32_t>(name.size());
      out_ += name;
    }
    put<int32_t>(2);   // version
    put<int32_t>(0);   // no symbol tables
    put<uint64_t>(3);  // properties: expanded and mutable; the rest unknown
    put<int64_t>(num_states ? 0 : -1);
    put<int64_t>(num_states);
    put<int64_t>(0);
  }

  void binary_weight(double graph, double acoustic, Ints ids) {
    put<float>(graph);
    put<float>(acoustic);
    put<int32_t>(ids.size);
    if (ids.size) out_.append(reinterpret_cast<const char*>(ids.data), ids.size * sizeof(int32_t));
  }

  void weight(int32_t arc) {
    double graph = lattice_.graph_cost[arc], acoustic = lattice_.acoustic_cost[arc];
    if (binary_) return binary_weight(graph, acoustic, lattice_.ids_of(arc));
    char costs[64];
    std::snprintf(costs, sizeof costs, "\t%.9g,%.9g,", float(graph), float(acoustic));
    out_ += costs;
    for (int32_t id : lattice_.ids_of(arc)) out_ += std::to_string(id) + '_';
    if (out_.back() == '_') out_.pop_back();
    out_ += '\n';
  }

  void binary_state(int32_t state, int32_t begin, int32_t end) {
    const int32_t final_arc = final_arc_[state];
    final_arc < 0 ? binary_weight(kInfinity, kInfinity, {}) : weight(final_arc);
    put<int64_t>(end - begin - (final_arc >= 0));
    for (int32_t arc = begin; arc < end; ++arc) {
      if (arc == final_arc) continue;
      put(lattice_.word[arc]);
      put(lattice_.word[arc]);
      weight(arc);
      put(lattice_.target[arc]);
    }
  }

  void text_state(int32_t state, int32_t begin, int32_t end) {
    for (int32_t arc = begin; arc < end; ++arc) {
      if (arc == final_arc_[state]) continue;
      out_ += std::to_string(state) + '\t' + std::to_string(lattice_.target[arc]) + '\t' +
              std::to_string(lattice_.word[arc]);
      weight(arc);
    }
    if (final_arc_[state] < 0) return;
    out_ += std::to_string(state);
    weight(final_arc_[state]);
  }

  const LatticeView& lattice_;
  const bool binary_;
  std::vector<int32_t> final_arc_;
  bool write_last_ = false;
  std::string out_;
};

}  // namespace

std::optional<size_t> binary_lattice_size(std::string_view data) {
  Bytes in(data);
  try {
    walk(in, [](int32_t, int32_t, int32_t, const Weight&) {});
  } catch (const OutOfBytes&) {
    return std::nullopt;
  }
  return in.position();
}

Lattice parse_binary_lattice(std::string_view data) {
  Bytes in(data);
  Lattice lattice;
  auto& ids = lattice.transition_ids;
  ids.reserve(data.size() / sizeof(int32_t));
  const size_t likely_arcs = 8 + data.size() / 96;
  for (auto* column : {&lattice.source, &lattice.target, &lattice.word, &lattice.offsets}) column->reserve(likely_arcs);
  lattice.graph_cost.reserve(likely_arcs), lattice.acoustic_cost.reserve(likely_arcs);
  int32_t start;
  try {
    start = walk(in, [&](int32_t source, int32_t target, int32_t word, const Weight& weight) {
      if (weight.num_ids) {
        ids.resize(ids.size() + weight.num_ids);
        std::memcpy(&ids[ids.size() - weight.num_ids], weight.ids, weight.num_ids * sizeof(int32_t));
      }
      lattice.add_arc(source, target, word, weight.graph, weight.acoustic);
    });
  } catch (const OutOfBytes&) {
    throw InputError("the lattice is truncated");
  }
  return normalise(std::move(lattice), start);
}

Lattice parse_text_lattice(std::string_view text) {
  Lattice lattice;
  size_t number = 0;
  for (std::string_view line : split(text, "\n", true)) {
    ++number;
    auto fields = split(line, " \t\r", false);
    try {
      if (!fields.empty()) parse_line(fields, &lattice);
    } catch (const InputError& error) {
      throw InputError("line " + std::to_string(number) + " of the lattice: " + error.what());
    }
  }
  int32_t start = lattice.source.empty() ? -1 : lattice.source[0];
  return normalise(std::move(lattice), start);
}

std::string format_lattice(const LatticeView& lattice, bool binary) {
  return Formatter(lattice, binary).run();
}

}  // namespace dtlib
