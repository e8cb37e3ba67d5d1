#include "file.h"

static double run(int items, int capacity, FILE *file) {
  double *a = calloc(capacity + 1, sizeof(double)), *b = calloc(capacity + 1, sizeof(double)), worth;
  fscanf(file, "weight,worth");
  for (int i = 0, weight; i < items && fscanf(file, "%d,%lf", &weight, &worth) == 2; i++) {
    for (int c = 0; c < weight && c <= capacity; c++) b[c] = a[c];
#pragma omp parallel for simd
    for (int c = weight; c <= capacity; c++) b[c] = fmax(a[c], a[c - weight] + worth);
    double *t = a; a = b; b = t;
  }
  return a[capacity];
}
