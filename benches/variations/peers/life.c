#include "peer.h"

#include <string.h>

static double run(int n, int generations) {
  unsigned char *a = malloc((long)n * n), *b = malloc((long)n * n);
  long population = 0;
#pragma omp parallel for
  for (long r = 0; r < n; r++)
    for (long c = 0; c < n; c++) a[r * n + c] = (r * r * 31 + c * c * 17 + r * c) % 1009 < 350;
  for (int g = 0; g < generations; g++) {
    memset(b, 0, n);
    memset(b + (n - 1L) * n, 0, n);
#pragma omp parallel for firstprivate(n)
    for (long r = 1; r < n - 1; r++) {
      unsigned char *here = a + r * n, *up = here - n, *down = here + n, *out = b + r * n;
      out[0] = out[n - 1] = 0;
#pragma omp simd
      for (long c = 1; c < n - 1; c++) {
        unsigned char around = up[c - 1] + up[c] + up[c + 1] + here[c - 1] + here[c + 1] +
                               down[c - 1] + down[c] + down[c + 1];
        out[c] = (around == 3) | ((around == 2) & here[c]);
      }
    }
    unsigned char *t = a; a = b; b = t;
  }
  for (long i = 0; i < (long)n * n; i++) population += a[i];
  return population;
}
