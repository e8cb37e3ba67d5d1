/* What a C function needs in order to be called from Extend.
 *
 * `extern "lib.c" { f(a, b); }` calls `value_p extend_f(value_p a, value_p b)`.
 *
 * Every value_p belongs to the runtime and lives until the function returns: never free one, and keep none for a
 * later call. The functions below may be called only on the thread that Extend called. */
#ifndef EXTEND_H
#define EXTEND_H

#ifdef __cplusplus
extern "C" {
#endif

#define FLAG_EMPTY 0
#define FLAG_NUMBER 1
#define FLAG_STRING 2
#define FLAG_SUBRANGE 3

typedef struct string_t {
  char *text; /* followed by a zero byte; write to it only in a value from new_string or clone_value */
  long length;
} *string_p;

typedef struct subrange_t {
  void *reserved[2];
  int subrange_num_rows;
  int subrange_num_cols;
} *subrange_p;

typedef struct value_t {
  char flags; /* says which of the others counts */
  double numericVal;
  string_p str;
  subrange_p subrange;
} *value_p;

/* Computes one cell; `empty` outside the range. If computing it fails, this and all later cells are `empty`, and the
 * error is reported when the function returns. */
value_p getValSR(subrange_p range, int row, int col);

value_p new_val(void); /* `empty` */
value_p new_number(double number);
value_p new_string(const char *text);
/* Takes the cells row by row, and keeps neither the array nor the pointers. One cell gives that cell's value. */
value_p new_subrange(int rows, int cols, value_p *cells);
value_p clone_value(value_p value);

/* Each gives 0 or 1. */
int assertSingle(value_p value); /* anything but a range */
int assertSingleNumber(value_p value);
int assertSingleString(value_p value);
int assertText(value_p value);
int assertEmpty(value_p value);

#ifdef __cplusplus
}
#endif

#endif
