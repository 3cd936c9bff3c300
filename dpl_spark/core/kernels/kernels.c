/* The compiled form of each kernel. The Python module of the same name states what it computes.
 *
 * The library is loaded by ctypes, so it serves every Python version and holds no GIL. Weights and table
 * entries are whole numbers, whose sums are exact in any order. All other arithmetic follows NumPy's, one
 * rounding at a time, so it must be built without fused multiply-adds and without -ffast-math.
 */
#include <math.h>
#include <stdint.h>
#include <stdlib.h>
#include <string.h>

#ifdef _WIN32
#define EXPORT __declspec(dllexport)
#else
#define EXPORT __attribute__((visibility("default")))
#endif

#ifdef __GNUC__
#define PREFETCH(address) __builtin_prefetch(address)
#define INLINE static inline __attribute__((always_inline))
#else
#define PREFETCH(address) ((void)0)
#define INLINE static inline
#endif

/* GCC unrolls a short loop before it can vectorise it. */
#if defined(__GNUC__) && !defined(__clang__) && __GNUC__ >= 8
#define ROLLED _Pragma("GCC unroll 1")
#else
#define ROLLED
#endif

/* The loader picks the AVX2 copy only on a processor that has it. */
#if defined(__x86_64__) && defined(__GLIBC__) && defined(__GNUC__) && !defined(__clang__)
#define VECTORISED __attribute__((target_clones("avx2", "default")))
#else
#define VECTORISED
#endif

/* The entries, or rows, between a prefetch and its use. Vectors come from main memory, labels from a cache.
 */
#define VECTORS_AHEAD 192
#define AHEAD 48
#define ROWS_AHEAD 8
#define BUFFER 256 /* entries */
#define MOST_COLUMNS 64

typedef struct {
    int64_t n_rows, first;
    const int32_t *indptr, *indices;
    const double *weights; /* NULL where all are 1 */
    const int32_t *splits; /* NULL in an undirected graph */
} Rows;

typedef struct {
    const char *values;
    int64_t width, k; /* bytes for each label, and how many labels there are */
} Labels;

EXPORT uint64_t source_checksum(void) { return SOURCE_CHECKSUM; }

INLINE int32_t label_of(const Labels labels, int64_t node) {
    if (labels.width == 4) return ((const int32_t *)labels.values)[node];
    if (labels.width == 2) return ((const uint16_t *)labels.values)[node];
    return ((const uint8_t *)labels.values)[node];
}

INLINE int64_t later_node(const Rows rows, int64_t entry, int64_t last) {
    return rows.indices[entry < last ? entry : last];
}

INLINE void prefetch_row(const Rows rows, int64_t row) {
    PREFETCH(rows.indices + rows.indptr[row]);
    PREFETCH(rows.indices + rows.indptr[row + 1]);
    if (rows.weights) PREFETCH(rows.weights + rows.indptr[row]);
}

/* ---- Weight by label, in a hash table that stays in the processor's cache ---- */

typedef struct {
    double *sums;   /* by slot */
    uint32_t *keys; /* by slot: its label plus 1, or 0 where it is free */
    int32_t *slots; /* those in use, in the order of their first entry */
    int64_t n, mask;
} Tally;

INLINE int64_t slots_for(int64_t entries, int64_t k) {
    int64_t slots = 2048;
    while (slots < k && slots < 4 * entries) slots *= 2;
    return slots;
}

static int open_tally(Tally *tally, int64_t entries, int64_t k) {
    size_t slots = (size_t)slots_for(entries, k);
    tally->sums = calloc(slots + 1, sizeof(double) + 2 * sizeof(int32_t));
    if (!tally->sums) return 0;
    tally->keys = (uint32_t *)(tally->sums + slots);
    tally->slots = (int32_t *)(tally->keys + slots);
    tally->n = 0;
    return 1;
}

static int64_t longest_run(const int32_t *bounds, int64_t n) {
    int32_t longest = 0;
    for (int64_t i = 0; i < n; i++)
        longest = bounds[i + 1] - bounds[i] > longest ? bounds[i + 1] - bounds[i] : longest;
    return longest;
}

INLINE void begin(Tally *tally, int64_t entries, int64_t k) {
    tally->n = 0;
    tally->mask = slots_for(entries, k) - 1;
}

INLINE void add(Tally *tally, int32_t label, double weight) {
    uint32_t key = (uint32_t)label + 1;
    int64_t slot = label & tally->mask;
    /* One test for "in use, and by another label": whether a label is new cannot be guessed, but this can. */
    while ((uint64_t)tally->keys[slot] * (tally->keys[slot] ^ key) != 0) slot = (slot + 1) & tally->mask;
    tally->slots[tally->n] = (int32_t)slot;
    tally->n += tally->keys[slot] == 0;
    tally->keys[slot] = key;
    tally->sums[slot] += weight;
}

INLINE int32_t label_at(const Tally *tally, int64_t i) { return (int32_t)(tally->keys[tally->slots[i]] - 1); }

INLINE double *sum_at(const Tally *tally, int64_t i) { return tally->sums + tally->slots[i]; }

INLINE void free_at(Tally *tally, int64_t i) { *sum_at(tally, i) = 0, tally->keys[tally->slots[i]] = 0; }

/* With `own_first`, the row's own label comes first, whether a neighbour has it or not. */
INLINE void tally_row(Tally *tally, const Rows rows, const Labels labels, int64_t row, int own_first) {
    int64_t last = rows.indptr[rows.n_rows] - 1, stop = rows.indptr[row + 1];
    begin(tally, stop - rows.indptr[row], labels.k);
    if (own_first) add(tally, label_of(labels, rows.first + row), 0);
    for (int64_t entry = rows.indptr[row]; entry < stop; entry++) {
        PREFETCH(labels.values + labels.width * later_node(rows, entry + AHEAD, last));
        add(tally, label_of(labels, rows.indices[entry]), rows.weights ? rows.weights[entry] : 1.0);
    }
}

/* Write the sums out, and leave the table empty. */
INLINE int32_t drain(Tally *tally, int32_t *columns, double *sums) {
    for (int64_t i = 0; i < tally->n; i++)
        columns[i] = label_at(tally, i), sums[i] = *sum_at(tally, i), free_at(tally, i);
    return (int32_t)tally->n;
}

/* ---- sums.py ---- */

EXPORT int64_t sum_by_label(const Rows *rows, const Labels *labels, int32_t *indptr, int32_t *columns,
                            double *sums) {
    Tally tally;
    if (!open_tally(&tally, longest_run(rows->indptr, rows->n_rows), labels->k)) return -1;
    indptr[0] = 0;
    for (int64_t row = 0; row < rows->n_rows; row++) {
        tally_row(&tally, *rows, *labels, row, 0);
        indptr[row + 1] = indptr[row] + drain(&tally, columns + indptr[row], sums + indptr[row]);
    }
    free(tally.sums);
    return 0;
}

typedef struct {
    int32_t nodes[BUFFER];
    double weights[BUFFER], inside, volume;
    int64_t n;
} Waiting;

/* Entries go through in bulk, a stage at a time, so that many labels are on their way from memory at once. */
INLINE void flush(Waiting *waiting, Tally *tally, const Labels labels, int32_t own) {
    static const double ONE_IF[2] = {0, 1};
    int32_t *found = waiting->nodes;
    int64_t n = waiting->n, above = 0;
    double inside = 0, volume = 0;
    for (int64_t i = 0; i < n; i++) found[i] = label_of(labels, found[i]);
    for (int64_t i = 0; i < n; i++) {
        int32_t label = found[above] = found[i];
        double weight = waiting->weights[above] = waiting->weights[i];
        volume += weight, inside += weight * ONE_IF[label == own], above += label > own;
    }
    for (int64_t i = 0; i < above; i++) add(tally, found[i], waiting->weights[i]);
    waiting->n = 0, waiting->inside += inside, waiting->volume += volume;
}

/* A row takes part from `starts[row]` up to `stops[row]`. */
EXPORT int64_t collapse(const Rows *given, const int32_t *starts, const int32_t *stops, const Labels *labels,
                        const int32_t *order, const int32_t *runs, int64_t n_runs, double *totals,
                        int32_t *indptr, int32_t *columns, double *sums) {
    const Rows rows = *given;
    Tally tally;
    Waiting waiting = {{0}, {0}, 0, 0, 0};
    if (!open_tally(&tally, rows.indptr[rows.n_rows], labels->k)) return -1;
    indptr[0] = 0;
    for (int64_t run = 0; run < n_runs; run++) {
        int32_t own = label_of(*labels, rows.first + order[runs[run]]);
        int64_t entries = 0;
        for (int64_t i = runs[run]; i < runs[run + 1]; i++) entries += stops[order[i]] - starts[order[i]];
        begin(&tally, entries, labels->k);
        waiting.inside = waiting.volume = 0;
        for (int64_t i = runs[run]; i < runs[run + 1]; i++) {
            if (i + 2 * ROWS_AHEAD < rows.n_rows) PREFETCH(rows.indptr + order[i + 2 * ROWS_AHEAD]);
            if (i + ROWS_AHEAD < rows.n_rows) prefetch_row(rows, order[i + ROWS_AHEAD]);
            for (int64_t entry = starts[order[i]], stop = stops[order[i]]; entry < stop; entry++) {
                waiting.nodes[waiting.n] = rows.indices[entry];
                waiting.weights[waiting.n] = rows.weights ? rows.weights[entry] : 1.0;
                if (++waiting.n == BUFFER) flush(&waiting, &tally, *labels, own);
            }
        }
        flush(&waiting, &tally, *labels, own);
        totals[run] = waiting.inside, totals[n_runs + run] = waiting.volume;
        indptr[run + 1] = indptr[run] + drain(&tally, columns + indptr[run], sums + indptr[run]);
    }
    free(tally.sums);
    return 0;
}

/* ---- moves.py ---- */

INLINE int takes_part(uint64_t node, uint64_t key, double share) {
    uint64_t word = node * 0x9E3779B97F4A7C15u + key;
    word = (word ^ word >> 30) * 0xBF58476D1CE4E5B9u;
    word = (word ^ word >> 27) * 0x94D049BB133111EBu;
    return (double)(int64_t)((word ^ word >> 31) >> 11) * 0x1p-53 < share;
}

typedef struct {
    double pull, growth, growing_pull, share;
    uint64_t key;
} Rule;

INLINE double crowding(const Rule rule, double volume) {
    double above = (volume - rule.growth) * rule.pull, below = (rule.growth - volume) * rule.growing_pull;
    return above > below ? above : below;
}

INLINE int32_t best_move(Tally *tally, const Rows rows, const Labels groups, const double *volumes,
                         double strength, const Rule rule, int64_t row) {
    int32_t own = label_of(groups, rows.first + row);
    uint32_t best = UINT32_MAX;
    double top = -INFINITY;
    tally_row(tally, rows, groups, row, 1);
    double at_home = *sum_at(tally, 0);
    for (int64_t i = 0; i < tally->n; i++) PREFETCH(volumes + label_at(tally, i));
    /* The best gain, then the lowest group that has it. A branch here would be wrong half of the time. */
    for (int64_t i = 1; i < tally->n; i++) {
        double gain = *sum_at(tally, i) -= strength * crowding(rule, volumes[label_at(tally, i)]);
        top = gain > top ? gain : top;
    }
    for (int64_t i = 1; i < tally->n; i++) {
        uint32_t group = (uint32_t)label_at(tally, i) | -(uint32_t)(*sum_at(tally, i) < top);
        best = group < best ? group : best;
        free_at(tally, i);
    }
    free_at(tally, 0);
    return top > at_home - strength * crowding(rule, volumes[own] - strength) ? (int32_t)best : own;
}

EXPORT int64_t best_moves(const Rows *rows, const Labels *groups, const double *volumes, const Rule *rule,
                          int32_t *chosen) {
    Tally tally;
    if (!open_tally(&tally, longest_run(rows->indptr, rows->n_rows), groups->k)) return -1;
    for (int64_t row = 0; row < rows->n_rows; row++) {
        chosen[row] = label_of(*groups, rows->first + row);
        if (!takes_part((uint64_t)(rows->first + row), rule->key, rule->share)) continue;
        double strength = rows->weights ? 0 : rows->indptr[row + 1] - rows->indptr[row];
        for (int64_t entry = rows->indptr[row]; rows->weights && entry < rows->indptr[row + 1]; entry++)
            strength += rows->weights[entry];
        chosen[row] = best_move(&tally, *rows, *groups, volumes, strength, *rule, row);
    }
    free(tally.sums);
    return 0;
}

EXPORT int64_t sweep(const Rows *rows, int32_t *groups, int64_t k, double *volumes, const double *strength,
                     uint8_t *awake, const Rule *rule, int64_t batch, int32_t *scratch) {
    Tally tally;
    Labels labels = {(const char *)groups, 4, k};
    int32_t *movers = scratch, *chosen = scratch + batch;
    int64_t moved = 0;
    if (!open_tally(&tally, longest_run(rows->indptr, rows->n_rows), k)) return -1;
    for (int64_t start = 0; start < rows->n_rows; start += batch) {
        int64_t stop = start + batch < rows->n_rows ? start + batch : rows->n_rows, n = 0;
        for (int64_t row = start; row < stop; row++) {
            movers[n] = (int32_t)row;
            n += awake[row] & takes_part((uint64_t)row, rule->key, rule->share);
        }
        for (int64_t i = 0; i < n; i++) {
            if (i + ROWS_AHEAD < n) prefetch_row(*rows, movers[i + ROWS_AHEAD]);
            awake[movers[i]] = 0;
            chosen[i] = best_move(&tally, *rows, labels, volumes, strength[movers[i]], *rule, movers[i]);
        }
        int64_t changed = 0;
        for (int64_t i = 0; i < n; i++) {
            int32_t row = movers[i];
            if (chosen[i] == groups[row]) continue;
            volumes[groups[row]] -= strength[row];
            volumes[chosen[i]] += strength[row];
            groups[row] = chosen[i];
            movers[changed++] = row;
        }
        for (int64_t i = 0; i < changed; i++) {
            int32_t group = groups[movers[i]];
            for (int64_t entry = rows->indptr[movers[i]], end = rows->indptr[movers[i] + 1]; entry < end;
                 entry++)
                awake[rows->indices[entry]] |= groups[rows->indices[entry]] != group;
        }
        moved += changed;
    }
    free(tally.sums);
    return moved;
}

/* ---- shortlists.py ---- */

typedef struct {
    const double *slopes, *intercepts, *cells;
    const int32_t *indptr, *indices; /* NULL where `cells` is dense */
    double cell_unit;
    int64_t ways; /* 2 if in-edges have columns and slopes of their own, after those of out-edges */
} Table;

/* Keep the largest values, and of equal ones the lowest label. */
INLINE void rank(int32_t *labels, double *values, int64_t n, int32_t label, double value) {
    int64_t i = n;
    for (; i > 0 && (value > values[i - 1] || (value == values[i - 1] && label < labels[i - 1])); i--)
        if (i < n) labels[i] = labels[i - 1], values[i] = values[i - 1];
    if (i < n) labels[i] = label, values[i] = value;
}

INLINE double cell_of(const Table table, int32_t label, int32_t other) {
    int64_t at = table.indptr[label], n = table.indptr[label + 1] - at;
    if (n == 0) return 0;
    for (; n > 1; n -= n / 2) at += table.indices[at + n / 2] <= other ? n / 2 : 0;
    return table.indices[at] == other ? table.cells[at] : 0;
}

INLINE double score_of(const Table table, int64_t k, int32_t label, double cells, const double *strength) {
    double score = cells * table.cell_unit + strength[0] * table.slopes[label];
    return (table.ways == 2 ? score + strength[1] * table.slopes[k + label] : score) +
           table.intercepts[label];
}

INLINE void clear(Tally *tally) {
    for (int64_t i = 0; i < tally->n; i++) free_at(tally, i);
    tally->n = 0;
}

INLINE void tally_by_direction(Tally *tally, const Rows rows, const Labels labels, int64_t row) {
    int64_t last = rows.indptr[rows.n_rows] - 1, stop = rows.indptr[row + 1];
    begin(tally, stop - rows.indptr[row], 2 * labels.k);
    for (int64_t entry = rows.indptr[row]; entry < stop; entry++) {
        PREFETCH(labels.values + labels.width * later_node(rows, entry + AHEAD, last));
        int32_t column =
            label_of(labels, rows.indices[entry]) + (int32_t)labels.k * (entry >= rows.splits[row]);
        add(tally, column, rows.weights ? rows.weights[entry] : 1.0);
    }
}

INLINE void score_listed(const Tally *tally, const Table table, int64_t k, const double *strength,
                         int64_t length, const int32_t *listed, double *scores) {
    for (int64_t place = 0; place < length && (place == 0 || listed[place] != listed[0]); place++) {
        double cells = 0;
        for (int64_t i = 0; i < tally->n; i++)
            cells += *sum_at(tally, i) * cell_of(table, listed[place], label_at(tally, i));
        scores[place] = score_of(table, k, listed[place], cells, strength);
    }
}

INLINE void list_the_best(const Tally *tally, const Table table, int64_t k, const double *strength,
                          int64_t length, double *all, int32_t *listed, double *scores) {
    for (int64_t label = 0; label < k; label++) all[label] = 0;
    for (int64_t i = 0; i < tally->n; i++) {
        const double count = *sum_at(tally, i), *cells = table.cells + k * label_at(tally, i);
        for (int64_t label = 0; label < k; label++) all[label] += count * cells[label];
    }
    for (int32_t label = 0; label < k; label++) all[label] = score_of(table, k, label, all[label], strength);
    scores[0] = all[listed[0]], all[listed[0]] = -INFINITY;
    for (int64_t place = 1; place < length && place < k; place++) {
        int32_t best = 0;
        double top = all[0];
        for (int32_t label = 1; label < k; label++) {
            best = all[label] > top ? label : best;
            top = all[label] > top ? all[label] : top;
        }
        listed[place] = best, scores[place] = top, all[best] = -INFINITY;
    }
}

EXPORT VECTORISED int64_t shortlist(const Rows *rows, const Labels *labels, const Table *given,
                                    int64_t length, int32_t *listed, double *scores) {
    Tally tally;
    const Table table = *given;
    int64_t k = labels->k;
    double all[MOST_COLUMNS] = {0};
    if (!open_tally(&tally, longest_run(rows->indptr, rows->n_rows), table.ways * k)) return -1;
    for (int64_t row = 0; row < rows->n_rows; row++, listed += length, scores += length) {
        double strength[2] = {0, 0};
        for (int64_t i = 0; i < length; i++)
            listed[i] = label_of(*labels, rows->first + row), scores[i] = -INFINITY;
        if (table.indptr || table.ways == 1) tally_row(&tally, *rows, *labels, row, 1);
        for (int64_t i = 1; table.indptr && i < tally.n; i++)
            rank(listed + 1, scores + 1, length - 1, label_at(&tally, i), *sum_at(&tally, i));
        if (table.ways == 2) clear(&tally), tally_by_direction(&tally, *rows, *labels, row);
        for (int64_t i = 0; i < tally.n; i++) strength[label_at(&tally, i) >= k] += *sum_at(&tally, i);
        if (table.indptr) score_listed(&tally, table, k, strength, length, listed, scores);
        else list_the_best(&tally, table, k, strength, length, all, listed, scores);
        clear(&tally);
    }
    free(tally.sums);
    return 0;
}

/* ---- packing.py ---- */

INLINE float from_half(uint16_t half) {
    uint32_t bits = (uint32_t)half << 16;
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

INLINE uint16_t to_half(float value) {
    uint32_t bits;
    memcpy(&bits, &value, sizeof bits);
    return (uint16_t)((bits + 0x8000u) >> 16);
}

EXPORT VECTORISED void pack(const float *values, int64_t n, uint16_t *halves) {
    for (int64_t i = 0; i < n; i++) halves[i] = to_half(values[i]);
}

#define LOWEST_UNIT ((127u - 52) << 2) /* a float's exponent, and its next two bits */

INLINE float unit_of(uint32_t code) {
    uint32_t bits = (code + LOWEST_UNIT) << 21;
    float value;
    memcpy(&value, &bits, sizeof value);
    return value;
}

INLINE void coarsen(const double *restrict values, int64_t n_rows, int64_t columns, uint8_t *restrict out) {
    for (int64_t row = 0; row < n_rows; row++, values += columns, out += columns / 2 + 1) {
        float narrow[MOST_COLUMNS];
        int32_t bits[MOST_COLUMNS], levels[MOST_COLUMNS], top = 0;
        ROLLED for (int64_t i = 0; i < columns; i++) narrow[i] = (float)values[i];
        memcpy(bits, narrow, columns * sizeof(float));
        ROLLED for (int64_t i = 0; i < columns; i++)
            top = (bits[i] & INT32_MAX) > top ? bits[i] & INT32_MAX : top;
        int32_t code = (top >> 21) + 1 - (4 << 2) - (int32_t)LOWEST_UNIT;
        code = code < 0 ? 0 : code > 255 ? 255 : code;
        float inverse = 0.5f / unit_of((uint32_t)code);
        ROLLED for (int64_t i = 0; i < columns; i++) {
            float level = narrow[i] * inverse + 8;
            level = level > 0 ? level : 0;
            levels[i] = (int32_t)(level < 15 ? level : 15) ^ 8;
        }
        for (int64_t i = 0; i < columns / 2; i++) out[i] = (uint8_t)(levels[2 * i] | levels[2 * i + 1] << 4);
        out[columns / 2] = (uint8_t)code;
    }
}

EXPORT VECTORISED void pack_coarse(const double *values, int64_t n_rows, int64_t columns, uint8_t *out) {
    if (columns == 16) coarsen(values, n_rows, 16, out);
    else coarsen(values, n_rows, columns, out);
}

INLINE void add_multiples(float *restrict sums, const uint8_t *restrict vector, int64_t columns,
                          float factor) {
    static const uint32_t SHIFTS[8] = {28, 24, 20, 16, 12, 8, 4, 0};
    for (int64_t first = 0; first < columns; first += 8, vector += 4) {
        uint32_t word = vector[0] | vector[1] << 8 | vector[2] << 16 | (uint32_t)vector[3] << 24;
        ROLLED for (int64_t i = 0; i < 8; i++)
            sums[first + i] += factor * (float)((int32_t)(word << SHIFTS[i]) >> 27 | 1);
    }
}

INLINE void widen(const uint8_t *packed, const double *factors, int64_t n_rows, int64_t columns,
                  double *restrict out) {
    for (int64_t row = 0; row < n_rows; row++, packed += columns / 2 + 1, out += columns) {
        float values[MOST_COLUMNS];
        double factor = unit_of(packed[columns / 2]) * (factors ? factors[row] : 1);
        for (int64_t i = 0; i < columns; i++) values[i] = 0;
        add_multiples(values, packed, columns, 1);
        ROLLED for (int64_t i = 0; i < columns; i++) out[i] = values[i] * factor;
    }
}

EXPORT VECTORISED void unpack_coarse(const uint8_t *packed, const double *factors, int64_t n_rows,
                                     int64_t columns, double *out) {
    if (columns == 16) widen(packed, factors, n_rows, 16, out);
    else widen(packed, factors, n_rows, columns, out);
}

/* ---- products.py ---- */

INLINE float short_weight(const Rows rows, int64_t entry, double unit) {
    return rows.weights ? from_half(to_half((float)(rows.weights[entry] / unit))) : 1;
}

INLINE void multiply(const Rows rows, const uint16_t *packed, int64_t columns, double unit, float *out) {
    int64_t last = rows.indptr[rows.n_rows] - 1;
    for (int64_t row = 0; row < rows.n_rows; row++, out += columns) {
        float sums[MOST_COLUMNS];
        for (int64_t column = 0; column < columns; column++) sums[column] = 0;
        for (int64_t entry = rows.indptr[row], stop = rows.indptr[row + 1]; entry < stop; entry++) {
            const uint16_t *later = packed + columns * later_node(rows, entry + VECTORS_AHEAD, last);
            const uint16_t *vector = packed + columns * rows.indices[entry];
            float weight = short_weight(rows, entry, unit);
            for (int64_t column = 0; column < columns; column += 32) PREFETCH(later + column);
            PREFETCH(later + columns - 1);
            for (int64_t column = 0; column < columns; column++)
                sums[column] += weight * from_half(vector[column]);
        }
        for (int64_t column = 0; column < columns; column++) out[column] = sums[column];
    }
}

EXPORT VECTORISED void product(const Rows *rows, const uint16_t *packed, int64_t columns, double unit,
                               float *out) {
    /* A width that is known when compiling keeps the sums in registers. */
    if (columns == 8) multiply(*rows, packed, 8, unit, out);
    else if (columns == 16) multiply(*rows, packed, 16, unit, out);
    else if (columns == 32) multiply(*rows, packed, 32, unit, out);
    else multiply(*rows, packed, columns, unit, out);
}

INLINE void multiply_coarse(const Rows rows, const uint8_t *packed, int64_t columns, double unit,
                            float *out) {
    int64_t last = rows.indptr[rows.n_rows] - 1, width = columns / 2 + 1;
    for (int64_t row = 0; row < rows.n_rows; row++, out += columns) {
        float sums[MOST_COLUMNS];
        for (int64_t column = 0; column < columns; column++) sums[column] = 0;
        for (int64_t entry = rows.indptr[row], stop = rows.indptr[row + 1]; entry < stop; entry++) {
            const uint8_t *later = packed + width * later_node(rows, entry + VECTORS_AHEAD, last);
            PREFETCH(later);
            PREFETCH(later + width - 1);
            const uint8_t *vector = packed + width * rows.indices[entry];
            float factor = short_weight(rows, entry, unit) * unit_of(vector[width - 1]);
            add_multiples(sums, vector, columns, factor);
        }
        for (int64_t column = 0; column < columns; column++) out[column] = sums[column];
    }
}

EXPORT VECTORISED void coarse_product(const Rows *rows, const uint8_t *packed, int64_t columns, double unit,
                                      float *out) {
    if (columns == 8) multiply_coarse(*rows, packed, 8, unit, out);
    else if (columns == 16) multiply_coarse(*rows, packed, 16, unit, out);
    else if (columns == 32) multiply_coarse(*rows, packed, 32, unit, out);
    else multiply_coarse(*rows, packed, columns, unit, out);
}

EXPORT void inner_product(const Rows *rows, const Labels *labels, const uint16_t *packed, double unit,
                          uint16_t *out) {
    for (int64_t row = 0; row < rows->n_rows; row++) {
        int32_t own = label_of(*labels, rows->first + row);
        float sum = 0;
        for (int64_t entry = rows->indptr[row], stop = rows->indptr[row + 1]; entry < stop; entry++) {
            int32_t node = rows->indices[entry];
            float value = from_half((uint16_t)(packed[node] * (label_of(*labels, node) == own)));
            sum += short_weight(*rows, entry, unit) * value;
        }
        out[row] = to_half(sum);
    }
}

/* ---- linking.py ---- */

EXPORT void reach(const Rows *given, const Labels *labelled, const Labels *cut, int32_t *out) {
    const Rows rows = *given;
    const Labels pieces = *cut, labels = labelled ? *labelled : pieces;
    int64_t last = rows.indptr[rows.n_rows] - 1;
    for (int64_t row = 0; row < rows.n_rows; row++) {
        int32_t own = label_of(labels, rows.first + row), piece = label_of(pieces, rows.first + row);
        int32_t lowest = piece, highest = piece;
        for (int64_t entry = rows.indptr[row], stop = rows.indptr[row + 1]; entry < stop; entry++) {
            int64_t node = rows.indices[entry], later = later_node(rows, entry + AHEAD, last);
            int32_t other = label_of(pieces, node);
            PREFETCH(pieces.values + pieces.width * later);
            if (labelled) {
                PREFETCH(labels.values + labels.width * later);
                other = piece ^ ((piece ^ other) & -(int32_t)(label_of(labels, node) == own));
            }
            lowest = other < lowest ? other : lowest;
            highest = other > highest ? other : highest;
        }
        out[2 * row] = lowest, out[2 * row + 1] = highest;
    }
}

INLINE int32_t root_of(int32_t *parents, int32_t item) {
    while (parents[item] != item) item = parents[item] = parents[parents[item]];
    return item;
}

EXPORT void unite(const int32_t *firsts, const int32_t *seconds, int64_t n_firsts, int64_t each, int64_t n,
                  int32_t *sets) {
    for (int32_t item = 0; item < n; item++) sets[item] = item;
    for (int64_t i = 0; i < n_firsts; i++)
        for (int64_t link = i * each; link < (i + 1) * each; link++) {
            if (link + AHEAD < n_firsts * each) PREFETCH(sets + seconds[link + AHEAD]);
            int32_t first = root_of(sets, firsts[i]), second = root_of(sets, seconds[link]);
            if (first < second) sets[second] = first;
            else sets[first] = second;
        }
    /* A parent is lower than its child, so it has its number by the time that the child asks. */
    for (int32_t item = 0, count = 0; item < n; item++)
        sets[item] = sets[item] == item ? count++ : sets[sets[item]];
}

/* ---- sorting.py ---- */

EXPORT void occurrences(const int32_t *values, int64_t n, uint32_t *counts) {
    for (int64_t i = 0; i < n; i++) counts[values[i]]++;
}

#define DIGITS 2048

/* A radix sort by the bits in which keys differ. Returns the passes, each of which swaps the two arrays. */
EXPORT int64_t sort_keys(uint64_t *keys, uint64_t *spare, int64_t n, int64_t ordered_bits) {
    uint64_t differing = 0;
    int64_t passes = 0;
    for (int64_t i = 0; i < n; i++) differing |= keys[i] ^ keys[0];
    for (int64_t shift = ordered_bits; shift < 64; shift++) {
        if (!(differing >> shift & 1)) continue;
        differing &= ~((uint64_t)(DIGITS - 1) << shift);
        int64_t starts[DIGITS + 1] = {0};
        for (int64_t i = 0; i < n; i++) starts[(keys[i] >> shift) % DIGITS + 1]++;
        for (int64_t digit = 0; digit < DIGITS; digit++) starts[digit + 1] += starts[digit];
        for (int64_t i = 0; i < n; i++) spare[starts[(keys[i] >> shift) % DIGITS]++] = keys[i];
        uint64_t *sorted = spare;
        spare = keys, keys = sorted, passes++;
    }
    return passes;
}
