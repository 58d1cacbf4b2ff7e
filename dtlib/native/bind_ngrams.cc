#include "bind_lm.h"

namespace dtlib {
namespace {

// The tables of a dtlib.search.ngrams.NgramModel, kept alive.
struct HeldTrie {
  explicit HeldTrie(const py::sequence& tables) {
    for (const py::handle& table : tables) {
      const auto rows = matrix(arrays.emplace_back(py::reinterpret_borrow<py::object>(table)));
      require(rows.cols == (arrays.size() < tables.size() ? 4 : 2) && rows.rows <= UINT32_MAX,
              "expected four columns for each order, and two for the highest");
      trie.tables.push_back({rows.data, rows.rows, rows.cols});
    }
    require(!arrays.empty(), "a language model needs unigrams");
  }
  std::vector<Array<uint32_t>> arrays;
  NgramTrie trie;
};

// The reader's messages quote the file, whose bytes may not be UTF-8.
template <class Work>
void read_on(Work work) {
  try {
    without_gil(work);
  } catch (const InputError& error) {
    throw InputError(py::bytes(error.what()).attr("decode")("utf-8", "replace").cast<std::string>());
  }
}

py::list to_list(const std::vector<uint64_t>& values) {
  py::list list;
  for (uint64_t value : values) list.append(value);
  return list;
}

py::tuple finish_reading(ArpaReader& reader) {
  read_on([&] { reader.finish(); });
  py::list tables;
  for (NgramStore& store : reader.orders) {
    const size_t rows = store.size(), width = &store == &reader.orders.back() ? 2 : 4;
    uint32_t* data = store.release(width);
    tables.append(Array<uint32_t>({rows, width}, data, py::capsule(data, [](void* block) { std::free(block); })));
  }
  std::string words;
  for (const std::string& word : reader.words) words.append(word).push_back('\n');
  return py::make_tuple(py::bytes(words), tables, to_list(reader.promised), to_list(reader.found),
                        reader.above_one, reader.first_above_one);
}

}  // namespace

void bind_ngrams(py::module_& module) {
  py::class_<ArpaReader>(module, "ArpaReader")
      .def(py::init([](const py::iterable& wanted) {
        std::unordered_set<std::string> words;
        for (const py::handle& word : wanted) words.insert(word.cast<std::string>());
        return ArpaReader(std::move(words));
      }))
      .def("feed", [](ArpaReader& self, py::buffer text) {
        const Buffer bytes(text);
        read_on([&] { self.feed(bytes); });
      })
      .def("finish", &finish_reading);

  py::class_<HeldModel>(module, "HeldModel");
  py::class_<HeldTrie>(module, "HeldTrie")
      .def(py::init<py::sequence>())
      .def("score", [](const HeldTrie& self, Array<int32_t> words) {
        std::vector<double> scores;
        History history, next;
        for (int32_t word : span(words)) {
          scores.push_back(advance(self.trie, history, word, &next));
          history.swap(next);
        }
        return py::make_tuple(to_numpy(std::move(scores)), history.empty() ? 0 : history.back().length);
      })
      .def("grammar", [](const HeldTrie& self, Array<int32_t> label_of, int32_t start, int32_t end) {
        GrammarArcs g = without_gil([&] { return grammar_arcs(self.trie, span(label_of), start, end); });
        return py::make_tuple(g.start, to_numpy(std::move(g.final_cost)), to_numpy(std::move(g.source)),
                              to_numpy(std::move(g.label)), to_numpy(std::move(g.cost)), to_numpy(std::move(g.target)));
      })
      .def("for_lattices", [](const py::object& self, Array<int32_t> number_of, int32_t start, int32_t end) {
        const NgramTrie* trie = &self.cast<const HeldTrie&>().trie;
        return HeldModel{[=, numbers = span(number_of)] { return ngram_acceptor(*trie, numbers, start, end); },
                         py::make_tuple(self, number_of)};
      });
  module.def("grammar_for_lattices", [](int32_t start, Array<float> final_cost, Array<int32_t> offsets, Array<int32_t> input,
                                        Array<int32_t> output, Array<float> cost, Array<int32_t> target,
                                        Array<int32_t> number_of, int32_t failure) {
    const FstView view{start, span(final_cost), span(cost), span(offsets), span(input), span(output), span(target)};
    view.check();
    return HeldModel{[view, failure, numbers = span(number_of)] { return grammar_acceptor(view, numbers, failure); },
                     py::make_tuple(final_cost, offsets, input, output, cost, target, number_of)};
  });
  module.def("exchange_lm", [](const HeldLattice& lattice, const HeldModel& removed, const HeldModel& added, size_t max_arcs) {
    Lattice out;
    const Rescored status = without_gil([&] { return exchange_lm(lattice.view, *removed.acceptor(), *added.acceptor(), max_arcs, &out); });
    return py::make_tuple(int(status), to_numpy(std::move(out)));
  });
}

}  // namespace dtlib
