/* What any preloaded library costs. */
const int pinstore_bench_empty = 0;
