/* The lower triangle of a symmetric matrix, in rows of blocks that end on the diagonal. */
#include "elements.h"

/* List each node's elements from its entry of `ends` on. */
void list_holders(long count, const Nodal *basis, long *ends, long *holders) {
    EACH(n, count * basis->nodes) holders[ends[basis->cell_nodes[n]]++] = n / basis->nodes;
}

/* Count each row's blocks in `ends`, and with `columns` list them from there on, in rising order.
 * holders[first_holder[node]...] are the node's elements, and `seen` starts as -1. */
void find_pattern(long rows, const Nodal *basis, const long *first_holder, const long *holders,
                  int *seen, long *ends, int *columns) {
    EACH(column, rows)
        for (long h = first_holder[column]; h < first_holder[column + 1]; h++)
            EACH(n, basis->nodes) {
                int row = basis->cell_nodes[holders[h] * basis->nodes + n];
                if (row < column || seen[row] == column) continue;
                seen[row] = column;
                if (columns) columns[ends[row]] = column;
                ends[row]++;
            }
}

/* slots[i][j]: the block of each pair of an element's nodes, where j's number is not above i's. */
static void find_slots(long size, const int *nodes, const long *starts, const int *columns,
                       long *place, long *slots) {
    EACH(i, size) {
        for (long n = starts[nodes[i]]; n < starts[nodes[i] + 1]; n++) place[columns[n]] = n;
        EACH(j, size) slots[i * size + j] = place[nodes[j]];
    }
}

/* One block, as [test component][trial component], from weighted derivatives and plain ones. */
INLINE void integrate(const Form *form, long length, const lanes *test, const lanes *trial,
                      lanes block[restrict 3][3]) {
    if (form->components == 1) {
        lanes sums[4] = {0};
        long r = 0;
        for (; r + 4 <= length; r += 4) EACH(n, 4) sums[n] += test[r + n] * trial[r + n];
        for (; r < length; r++) sums[0] += test[r] * trial[r];
        block[0][0] = sums[0] + sums[1] + sums[2] + sums[3];
        return;
    }
    lanes outer[3][3] = {0};
    for (long r = 0; r < length; r += 3)
        EACH(j, 3) EACH(l, 3) outer[j][l] += test[r + j] * trial[r + l];
    EACH(i, 3) EACH(k, 3) {
        lanes sum = {0};
        EACH(j, 3) EACH(l, 3) sum += form->stiffness[27 * i + 9 * j + 3 * k + l] * outer[j][l];
        block[i][k] = sum;
    }
}

/* Add the form's blocks, column by column, to `exact` or else to `rounded`. Without a stiffness
 * the table holds values, and the matrix is the mass. `place` is work space, a number a row. */
void assemble(const Rule *rule, const Form *form, const Nodal *basis, const long *starts,
              const int *columns, long *place, double *exact, float *rounded) {
    const long size = basis->nodes, width = form->components, points = rule->points;
    const long length = form->stiffness ? 3 * points : points;
    lanes plain[size][length], weighted[length];
    long slots[LANES][size * size];
    EACH(block, block_count(rule)) {
        const Point *at = rule->geometry + block * points;
        const int *nodes[LANES];
        EACH(lane, LANES) {
            nodes[lane] = basis->cell_nodes + element_at(rule, block, lane) * size;
            find_slots(size, nodes[lane], starts, columns, place, slots[lane]);
        }
        EACH(i, size) {
            EACH(q, points) {
                lanes weight = at[q].weight * form->strengths[block], *own = plain[i] + 3 * q;
                if (!form->stiffness) {
                    plain[i][q] = basis->table[q * size + i] + (lanes){0};
                    weighted[q] = weight * plain[i][q];
                    continue;
                }
                const double *along = basis->table + 3 * q * size + i;
                EACH(j, 3) own[j] = along[0] * at[q].inverse[0][j]
                    + along[size] * at[q].inverse[1][j] + along[2 * size] * at[q].inverse[2][j];
                EACH(j, 3) {
                    const double *row = form->stiffness + 3 * j;
                    lanes flux = own[j];
                    if (width == 1) flux = row[0] * own[0] + row[1] * own[1] + row[2] * own[2];
                    weighted[3 * q + j] = weight * flux;
                }
            }
            EACH(j, i + 1) {
                lanes found[3][3];
                integrate(form, length, weighted, plain[j], found);
                EACH(lane, LANES) {
                    int is_lower = nodes[lane][i] >= nodes[lane][j];
                    long first = width * width * slots[lane][is_lower ? i * size + j : j * size + i];
                    long down = is_lower ? 1 : 3, across = is_lower ? 3 : 1;
                    EACH(a, width == 3 ? 3 : 1) EACH(b, width == 3 ? 3 : 1) {
                        double entry = ((const double *)found)[(3 * a + b) * LANES + lane];
                        if (exact) exact[first + a * down + b * across] += entry;
                        else rounded[first + a * down + b * across] += entry;
                    }
                }
            }
        }
    }
}
