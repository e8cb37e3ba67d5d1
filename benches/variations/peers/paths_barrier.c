#include "peer.h"

#include <stdint.h>

typedef union { double number; uint64_t bits; } word;

// The series of Extend's rand.
static inline uint64_t hash(double number, uint64_t key) {
  const uint64_t multiplier = 0xBEA225F9EB34556D;
  uint64_t h = (word){number}.bits + key;
  h = (h ^ h >> 32) * multiplier;
  h = (h ^ h >> 29) * multiplier + key;
  h = (h ^ h >> 32) * multiplier;
  return h ^ h >> 29;
}
static inline double uniform(uint64_t key, double i) {
  return (word){.bits = hash(i, key) >> 12 | 0x3FF0000000000000}.number - 1;
}
static double run(int paths, int days) {
  double total = 0;
#pragma omp parallel for reduction(+ : total)
  for (int p = 0; p < paths; p++) {
    uint64_t key = hash(p, 0x9E3779B97F4A7C15);
    double growth[days], price = 100, highest = 100;
#pragma omp simd
    for (int d = 1; d < days; d++) {
      double normal = sqrt(-2 * log(1 - uniform(key, 2 * d))) * cos(6.283185307179586 * uniform(key, 2 * d + 1));
      growth[d] = exp(0.0001 + 0.012 * normal);
    }
    for (int d = 1; d < days; d++) highest = fmax(highest, price *= growth[d]);
    total += highest >= 130 ? 0 : fmax(price - 100, 0);
  }
  return total / paths;
}
