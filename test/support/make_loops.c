/* make_loops SEED: prints a program of random loops over arrays that may overlap. */
#include "check.h"

#define KERNELS 30
#define PICK(choices) ((choices)[random_below(&seed, sizeof(choices) / sizeof *(choices))])

static uint64_t seed;

static void print_index(const char *counter)
{
    static const char *const scales[] = {"", "", "", "", "2 * ", "3 * "};
    static const char *const offsets[] = {"", "", "", " + 1", " - 1", " + m", " - m", " + 300000"};
    printf("[%s(%s)%s]", PICK(scales), counter, PICK(offsets));
}

static void print_statement(const char *counter)
{
    static const char *const guards[] = {"", "", "", "", "if (m & 1) ", "if (i % 1000) "};
    static const char *const assignments[] = {"=", "=", "=", "+="};
    static const char *const tails[] = {"", "", "", " + c[b[i] % 1000]", " + (s += c[i])"};
    printf("%sa", PICK(guards));
    print_index(counter);
    printf(" %s (word)i + 5 * b", PICK(assignments));
    print_index(counter);
    printf("%s;", PICK(tails));
}

/* Loops whose bounds, bases or addresses are loaded, from memory that they may themselves write. */
static void print_indirect_loop(void)
{
    static const char *const loops[] = {
        "for (long i = 0; i < n; i++) a[near[i]] += b[i];",
        "for (long i = 0; i < n; i++) a[i] = b[near[i]] + c[far[i]];",
        "for (long i = 0; i < n; i++) if (far[i] % 64 == 0) a[i] += b[wild[i]];",
        "for (long i = 0; i < n / 8; i++) for (int k = starts[i]; k < starts[i + 1]; k++) "
        "a[i] += b[k] * c[near[k]];",
        "for (long i = 0; i < n / 8; i++) { word t = 0; for (int k = starts[i]; k < starts[i + 1]; "
        "k++) t += b[k]; a[i] = t; }",
        "view = (struct view){a, n}; for (size_t i = 0; i < view.n; i++) view.p[i] = b[i] + i;",
        "view = (struct view){b, n}; for (size_t i = 0; i < view.n; i++) { a[i] = view.p[i]; if "
        "(i == 700001) shorten(); }",
        "for (long i = 0; i < n; i++) { a[i] = b[i] + 1; if ((s += a[i]) % 1500007 == 1) break; }",
        "for (long i = 1; i < n; i++) a[i] = b[c[i] % 2 ? i - 1 : i + 2 < n ? i + 2 : n];",
        "m = 4099; for (long j = 0; j < 600; j++) for (long i = 0; i < n / m; i++) a[i * m + j] += "
        "b[j * 300 + i];",
    };
    printf("  %s\n", PICK(loops));
}

static void print_kernel(int number)
{
    static const char *const types[] = {"long", "long", "int", "size_t"};
    static const char *const loops[] = {"i = 0; i < n; i++", "i = 0; i < n; i++",
                                        "i = n; i > 0; i--"};
    static const char *const rows[] = {"j = 0; j < m; j++", "j = 1; j < m - 1; j++",
                                       "j = m; j > 0; j--", "j = 0; j < (m > i ? m - i : 0); j++"};
    static const char *const exits[] = {
        "", "", "", "", "if (i == n / 2 + 7) break;", "if (s % 1000003 == 1) return s;"};
    const char *type = PICK(types);
    printf("__attribute__((noinline)) static word k%d(word *a, word *b, word *c, %s n, %s m)\n"
           "{ word s = 0;\n",
           number, type, type);
    if (number % 3 == 2) {
        print_indirect_loop();
        puts("  return s; }");
        return;
    }
    if (random_below(&seed, 2)) {
        printf("  n /= m; for (%s %s) { for (%s %s) ", type, PICK(loops), type, PICK(rows));
        print_statement("i * m + j");
    } else {
        printf("  m %%= 9000; for (%s %s) { ", type, PICK(loops));
        print_statement("i");
        if (random_below(&seed, 4) == 0)
            print_statement("i");
    }
    printf(" %s }\n  return s; }\n", PICK(exits));
}

static void print_call(int number)
{
    static const char *const arrays[] = {"x", "y", "z", "x + 1", "y + 262144", "z - 70001"};
    static const char *const lengths[] = {"0", "1", "300", "1100000", "1400000", "1400000"};
    static const char *const widths[] = {"7", "512", "4099", "350000", "700000"};
    printf("  sum += k%d(%s, %s, %s, %s + zero, %s + zero); report();\n", number, PICK(arrays),
           PICK(arrays), PICK(arrays), PICK(lengths), PICK(widths));
}

int main(int argc, char **argv)
{
    REQUIRE(argc == 2);
    seed = strtoull(argv[1], NULL, 10);
    puts(
        "#include \"check.h\"\n"
        "typedef uint64_t word;\n"
        "enum { MARGIN = 800000, WORDS = 8500000 };\n"
        "static word *x, *y, *z, sum;\n"
        "static volatile int zero;\n"
        "static int *near, *far, *starts; static long *wild;\n"
        "struct view { word *p; size_t n; } view;\n"
        "__attribute__((noinline)) void shorten(void) { view.n -= 1000; view.p += 7; }\n"
        "static void make_indices(void) { enum { N = 1400001 }; near = malloc(4 * N);\n"
        "  far = malloc(4 * N); starts = malloc(4 * N); wild = malloc(8 * N);\n"
        "  for (long i = 0; i < N; i++) { near[i] = 3 * i + i % 5 * 9000; starts[i] = 7 * i + i % "
        "3;\n"
        "    far[i] = i * 7919 % 900001; wild[i] = far[i] % 64 ? i * 0x123456789ab : i; } }\n"
        "static word *array(word seed) { return (word *)filled(WORDS * 8, seed) + MARGIN; }\n"
        "static void report(void) {\n"
        "  for (long i = -MARGIN; i < WORDS - MARGIN; i++) sum += (x[i] ^ y[i] ^ z[i]) * (word)i;\n"
        "  printf(\"%lx\\n\", sum); }");
    for (int number = 0; number < KERNELS; number++)
        print_kernel(number);
    puts("int main(void) { x = array(1); y = array(2); z = array(3); make_indices();");
    for (int number = 0; number < 2 * KERNELS; number++)
        print_call(number % KERNELS);
    puts("}");
}
