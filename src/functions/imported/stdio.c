/* The C library's functions and streams, for the slots of AmplExports. Rust can define no variadic function, and on
   Windows and macOS many of these names are macros. */
#define _CRT_SECURE_NO_WARNINGS
#define _CRT_NONSTDC_NO_WARNINGS
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>

#ifdef _WIN32
#define popen _popen
#define pclose _pclose
#endif

/* The fewest digits from which the number is read back exactly. */
static int digits_for(double number) {
  char text[32];
  int digits = 15;
  for (; digits < 17; digits++) {
    snprintf(text, sizeof text, "%.*g", digits, number);
    if (strtod(text, NULL) == number) break;
  }
  return digits;
}

/* To AMPL, `%.g` and `%.0g` ask for every digit. Returns a copy of the format that says so to the C library, or null if
   there is no memory. */
static char *with_all_digits(const char *format, va_list given) {
  char *copy = malloc(2 * strlen(format) + 1), *end = copy;
  va_list rest;
  if (!copy) return NULL;
  va_copy(rest, given);
  while ((*end++ = *format) != '\0') {
    if (*format++ != '%') continue;
    const char *dot = format + strspn(format, "-+ #'0123456789*"), *size = dot + strspn(dot, ".0123456789*");
    const char *kind = size + strspn(size, "hlLjzt"), *from = format;
    if (!*kind) continue;
    for (const char *star = format; star < size; star++)
      if (*star == '*') (void)va_arg(rest, int);
    if (strchr("aAeEfFgG", *kind) && *size == 'L') {
      (void)va_arg(rest, long double);
    } else if (strchr("aAeEfFgG", *kind)) {
      double number = va_arg(rest, double);
      if (strchr("gG", *kind) && *dot == '.' && dot + 1 + strspn(dot + 1, "0") == size) {
        end += sprintf(end, "%.*s.%d", (int)(dot - format), format, digits_for(number));
        from = size;
      }
    } else if (strchr("spn", *kind)) {
      (void)va_arg(rest, void *);
    } else if (strchr("jzt", *size) || (size[0] == 'l' && size[1] == 'l')) {
      (void)va_arg(rest, long long);
    } else if (*size == 'l') {
      (void)va_arg(rest, long);
    } else if (*kind != '%') {
      (void)va_arg(rest, int);
    }
    while (from <= kind) *end++ = *from++;
    format = kind + 1;
  }
  va_end(rest);
  return copy;
}

static int write_list(FILE *stream, const char *format, va_list arguments) {
  char *own = with_all_digits(format, arguments);
  int length = vfprintf(stream, own ? own : format, arguments);
  free(own);
  /* lqp's log has a buffer of its own, and a run that is cut short flushes no other. */
  if (stream == stdout || stream == stderr) fflush(stream);
  return length;
}

static int format_list(char *text, size_t size, const char *format, va_list arguments) {
  char *own = with_all_digits(format, arguments);
  int length = vsnprintf(text, size, own ? own : format, arguments);
  free(own);
  return length;
}

static int format_list_unbounded(char *text, const char *format, va_list arguments) {
  char *own = with_all_digits(format, arguments);
  int length = vsprintf(text, own ? own : format, arguments);
  free(own);
  return length;
}

#define PASS_ON(function, ...)                           \
  va_list arguments;                                     \
  va_start(arguments, format);                           \
  int length = function(__VA_ARGS__, format, arguments); \
  va_end(arguments);                                     \
  return length

static int write_to(FILE *stream, const char *format, ...) { PASS_ON(write_list, stream); }
static int write_out(const char *format, ...) { PASS_ON(write_list, stdout); }
static int format_unbounded(char *text, const char *format, ...) { PASS_ON(format_list_unbounded, text); }
static int format_bounded(char *text, size_t size, const char *format, ...) { PASS_ON(format_list, text, size); }

#define FILL(slot, value) slots[slot] = (const void *)(uintptr_t)(value)

/* Leaves out `tempnam` and `tmpnam`, at which linkers warn. */
void lqp_fill_c_slots(const void **slots) {
  FILL(0, stderr), FILL(3, write_to), FILL(4, write_out), FILL(5, format_unbounded), FILL(6, write_list);
  FILL(7, format_list_unbounded), FILL(8, strtod), FILL(17, stdin), FILL(18, stdout), FILL(19, clearerr);
  FILL(20, fclose), FILL(21, fdopen), FILL(22, feof), FILL(23, ferror), FILL(24, fflush), FILL(25, fgetc);
  FILL(26, fgets), FILL(27, fileno), FILL(28, fopen), FILL(29, fputc), FILL(30, fputs), FILL(31, fread);
  FILL(32, freopen), FILL(33, fscanf), FILL(34, fseek), FILL(35, ftell), FILL(36, fwrite), FILL(37, pclose);
  FILL(38, perror), FILL(39, popen), FILL(40, puts), FILL(41, rewind), FILL(42, scanf), FILL(43, setbuf);
  FILL(44, setvbuf), FILL(45, sscanf), FILL(47, tmpfile), FILL(49, ungetc), FILL(51, getenv);
  FILL(54, format_bounded), FILL(55, format_list);
}
