/* The weak form and its energies, integrated without a matrix. */
#include "elements.h"

/* A field's gradient and its pressure at one point. */
typedef struct { lanes gradient[3][3], pressure; } State;

/* out[row][width] = table[row][length] in[length][width]. Tables end in spare rows of zeros. */
INLINE void contract(int width, long rows, long length, const real *table,
                     const lanes *restrict in, lanes *restrict out) {
    const int height = width == 1 ? 8 : 4; /* as many sums as the registers hold */
    for (long first = 0; first < rows; first += height) {
        lanes sums[12] = {0};
        EACH(n, length) {
            _Pragma("GCC unroll 8") EACH(r, height) {
                real factor = table[(first + r) * length + n];
                _Pragma("GCC unroll 3") EACH(i, width) sums[r * width + i] += factor * in[n * width + i];
            }
        }
        _Pragma("GCC unroll 12") EACH(n, height * width) out[first * width + n] = sums[n];
    }
}

/* One of the `fields` whose components lie side by side at each node. */
INLINE void gather(int width, const Rule *rule, long block, const Nodal *from, long fields,
                   long field, int is_for_gradient, lanes *restrict out) {
    EACH(lane, LANES) {
        const int *nodes = from->cell_nodes + element_at(rule, block, lane) * from->nodes;
        const double *values = from->values + field * width;
        /* A gradient does not see a constant, which would only take up digits. */
        double constant[3];
        EACH(i, width) constant[i] = is_for_gradient ? values[nodes[0] * fields * width + i] : 0;
        EACH(n, from->nodes) EACH(i, width)
            ((real *)out)[(n * width + i) * LANES + lane]
                = values[nodes[n] * fields * width + i] - constant[i];
    }
}

INLINE void add_tested(int width, const Rule *rule, long block, const Nodal *test, long fields,
                       long field, long length, const lanes *integrand) {
    lanes shares[(test->nodes + SPARE_ROWS) * width];
    contract(width, test->nodes, length, test->table, integrand, shares);
    EACH(lane, LANES) {
        const int *nodes = test->cell_nodes + element_at(rule, block, lane) * test->nodes;
        EACH(n, test->nodes) {
            double *at = test->values + (nodes[n] * fields + field) * width;
            EACH(i, width) at[i] += ((const real *)shares)[(n * width + i) * LANES + lane];
        }
    }
}

INLINE void evaluate(int width, const Rule *rule, const Form *form, long block, long field,
                     const Nodal *u, const Nodal *p, State *restrict states) {
    const long points = rule->points;
    lanes found[(3 * points + SPARE_ROWS) * width];
    if (u) {
        lanes nodal[u->nodes * width];
        gather(width, rule, block, u, form->fields, field, 1, nodal);
        contract(width, 3 * points, u->nodes, u->table, nodal, found);
    }
    const lanes *rises = width == 1 ? form->rises : NULL;
    if (rises)
        EACH(q, points) EACH(k, 3) {
            if (!u) found[3 * q + k] = (lanes){0};
            found[3 * q + k] += rises[3 * (block * form->fields + field) + k];
        }
    if (u || rises) {
        EACH(q, points) {
            const Point *at = rule->geometry + block * points + q;
            const lanes *along = found + 3 * q * width;
            EACH(i, width) EACH(j, 3)
                states[q].gradient[i][j] = along[i] * at->inverse[0][j]
                    + along[width + i] * at->inverse[1][j] + along[2 * width + i] * at->inverse[2][j];
        }
    } else {
        EACH(q, points) EACH(i, width) EACH(j, 3) states[q].gradient[i][j] = (lanes){0};
    }
    if (form->loads)
        EACH(q, points) EACH(i, width) EACH(j, 3)
            states[q].gradient[i][j] += form->loads[field].mean_gradient[i][j];
    if (p) {
        lanes nodal[p->nodes];
        gather(1, rule, block, p, form->fields, field, 0, nodal);
        contract(1, points, p->nodes, p->table, nodal, found);
        EACH(q, points) states[q].pressure = found[q];
    } else {
        EACH(q, points) states[q].pressure = (lanes){0};
    }
}

INLINE lanes trace(int width, const State *state) {
    if (width == 1) return (lanes){0};
    return state->gradient[0][0] + state->gradient[1][1] + state->gradient[2][2];
}

INLINE void flux_of(int width, const Form *form, long block, const State *state,
                    lanes flux[restrict 3][3]) {
    const lanes strength = form->strengths[block];
    const real *moduli = form->isotropic;
    if (width == 3 && moduli) {
        lanes same = moduli[0] * strength, crossed = moduli[1] * strength;
        EACH(i, 3) EACH(j, 3)
            flux[i][j] = same * state->gradient[i][j] + crossed * state->gradient[j][i];
        EACH(i, 3) flux[i][i] += moduli[2] * strength * trace(3, state);
        return;
    }
    EACH(i, width) EACH(j, 3) {
        const real *row = form->stiffness + (3 * i + j) * 3 * width;
        lanes sum = {0};
        EACH(k, width) EACH(l, 3) sum += row[3 * k + l] * state->gradient[k][l];
        flux[i][j] = strength * sum;
    }
}

#define ROOT_HALF ((real)0.70710678118654752)

/* The strain in Mandel's notation: 11, 22, 33, 23, 13, 12. */
INLINE void strain_of(const State *state, lanes strain[restrict 6]) {
    EACH(i, 3) {
        long j = (i + 1) % 3, k = (i + 2) % 3;
        strain[i] = state->gradient[i][i];
        strain[3 + i] = ROOT_HALF * (state->gradient[j][k] + state->gradient[k][j]);
    }
}

/* tangents.py explains the eight numbers at a point. */
INLINE void linearised_flux(const lanes *tangent, int is_loaded, const State *state,
                            lanes flux[restrict 3][3]) {
    const lanes twice = 2 * tangent[0], *along = tangent + 1;
    lanes strain[6], part = is_loaded ? -tangent[7] : (lanes){0};
    strain_of(state, strain);
    EACH(c, 6) part += along[c] * strain[c];
    EACH(i, 3) {
        long j = (i + 1) % 3, k = (i + 2) % 3;
        flux[i][i] = twice * (strain[i] - part * along[i]);
        flux[j][k] = flux[k][j] = ROOT_HALF * twice * (strain[3 + i] - part * along[3 + i]);
    }
}

/* What is left of the pressure's equation. */
INLINE lanes unmet(int width, const Form *form, long field, const State *state) {
    real divergence = form->loads ? form->loads[field].divergence : 0;
    return trace(width, state) + (real)form->compliance * state->pressure - divergence;
}

INLINE void apply_to(int width, const Rule *rule, const Form *form, const Nodal *u, const Nodal *p,
                     const Nodal *v, const Nodal *r, real sign) {
    const long points = rule->points, fields = form->fields;
    State states[points];
    lanes integrand[3 * points * width];
    EACH(block, block_count(rule)) EACH(field, fields) {
        const Point *at = rule->geometry + block * points;
        evaluate(width, rule, form, block, field, u, p, states);
        if (v) {
            EACH(q, points) {
                lanes flux[3][3], weight = sign * at[q].weight;
                if (width == 3 && form->tangents) {
                    const lanes *tangent = form->tangents + 8 * ((block * fields + field) * points + q);
                    linearised_flux(tangent, form->loads != NULL, states + q, flux);
                } else {
                    flux_of(width, form, block, states + q, flux);
                }
                if (form->loads)
                    EACH(i, width) EACH(j, 3) flux[i][j] += form->loads[field].prestress[i][j];
                if (width == 3) EACH(i, 3) flux[i][i] -= states[q].pressure;
                EACH(k, 3) EACH(i, width)
                    integrand[(3 * q + k) * width + i] = weight * (flux[i][0] * at[q].inverse[k][0]
                        + flux[i][1] * at[q].inverse[k][1] + flux[i][2] * at[q].inverse[k][2]);
            }
            add_tested(width, rule, block, v, fields, field, 3 * points, integrand);
        }
        if (r) {
            EACH(q, points) integrand[q] = -sign * at[q].weight * unmet(width, form, field, states + q);
            add_tested(1, rule, block, r, fields, field, points, integrand);
        }
    }
}

/* Add sign * (the form at u and p, less the load) to the values of the tests v and r. */
void apply(const Rule *rule, const Form *form, const Nodal *u, const Nodal *p, const Nodal *v,
           const Nodal *r, double sign) {
    if (form->components == 1) apply_to(1, rule, form, u, p, v, r, sign);
    else apply_to(3, rule, form, u, p, v, r, sign);
}

#ifndef SINGLE
INLINE void squares_of(int width, const Rule *rule, const Form *form, const Nodal *u,
                       const Nodal *p, lanes *out) {
    State states[rule->points];
    EACH(block, block_count(rule)) EACH(field, form->fields) {
        evaluate(width, rule, form, block, field, u, p, states);
        EACH(q, rule->points) {
            const State *state = states + q;
            lanes flux[3][3], density = {0}, weight = rule->geometry[block * rule->points + q].weight;
            flux_of(width, form, block, state, flux);
            EACH(i, width) EACH(j, 3) density += flux[i][j] * state->gradient[i][j];
            lanes left = unmet(width, form, field, state), *sums = out + 4 * block;
            sums[0] += weight * density;
            sums[1] += weight * state->pressure * state->pressure;
            sums[2] += weight * state->pressure * trace(width, state);
            sums[3] += weight * left * left;
        }
    }
}

/* Add to out[block][4] each element's integrals of flux : gradient, p^2, p div u and unmet^2. */
void squares(const Rule *rule, const Form *form, const Nodal *u, const Nodal *p, lanes *out) {
    if (form->components == 1) squares_of(1, rule, form, u, p, out);
    else squares_of(3, rule, form, u, p, out);
}

INLINE void pairs_of(int width, const Rule *rule, const Form *form, const Nodal *u, const Nodal *p,
                     lanes *out) {
    const long fields = form->fields;
    State states[fields][rule->points];
    EACH(block, block_count(rule)) {
        EACH(field, fields) evaluate(width, rule, form, block, field, u, p, states[field]);
        EACH(a, fields) EACH(q, rule->points) {
            const State *own = states[a] + q;
            lanes flux[3][3], weight = rule->geometry[block * rule->points + q].weight;
            flux_of(width, form, block, own, flux);
            EACH(i, width) EACH(j, 3) flux[i][j] = flux[i][j] / 2 + form->loads[a].prestress[i][j];
            lanes dilation = form->compliance * own->pressure / 2 - unmet(width, form, a, own);
            EACH(b, fields) {
                lanes sum = dilation * states[b][q].pressure;
                EACH(i, width) EACH(j, 3) sum += flux[i][j] * states[b][q].gradient[i][j];
                out[a * fields + b] += weight * sum;
            }
        }
    }
}

/* Add to out[a][b] field a's half of the form, less its load, applied to field b. */
void pairs(const Rule *rule, const Form *form, const Nodal *u, const Nodal *p, lanes *out) {
    if (form->components == 1) pairs_of(1, rule, form, u, p, out);
    else pairs_of(3, rule, form, u, p, out);
}

/* Fill out[7][element][field][point] with a vector field's strain, and then the pressure. */
void sample(const Rule *rule, const Form *form, const Nodal *u, const Nodal *p, double *out) {
    const long points = rule->points, fields = form->fields;
    State states[points];
    lanes found[points][7];
    EACH(block, block_count(rule)) EACH(field, fields) {
        evaluate(3, rule, form, block, field, u, p, states);
        EACH(q, points) strain_of(states + q, found[q]), found[q][6] = states[q].pressure;
        EACH(c, 7) EACH(lane, LANES) {
            long row = (c * rule->count + element_at(rule, block, lane)) * fields + field;
            EACH(q, points) out[row * points + q] = found[q][c][lane];
        }
    }
}

/* Fill the rule's geometry from the elements' nodes and the reference element's weights. */
void measure(const Rule *rule, const Nodal *nodes, const double *weights) {
    lanes nodal[3 * nodes->nodes], tangents[3 * (3 * rule->points + SPARE_ROWS)];
    EACH(block, block_count(rule)) {
        gather(3, rule, block, nodes, 1, 0, 1, nodal);
        contract(3, 3 * rule->points, nodes->nodes, nodes->table, nodal, tangents);
        EACH(q, rule->points) {
            Point *at = rule->geometry + block * rule->points + q;
            const lanes *t = tangents + 9 * q;
            lanes normals[3][3];
            EACH(k, 3) EACH(j, 3) {
                const lanes *a = t + 3 * ((k + 1) % 3), *b = t + 3 * ((k + 2) % 3);
                normals[k][j] = a[(j + 1) % 3] * b[(j + 2) % 3] - a[(j + 2) % 3] * b[(j + 1) % 3];
            }
            lanes determinant = t[0] * normals[0][0] + t[1] * normals[0][1] + t[2] * normals[0][2];
            lanes reciprocal = 1 / determinant;
            EACH(k, 3) EACH(j, 3) at->inverse[k][j] = normals[k][j] * reciprocal;
            EACH(lane, LANES) {
                int is_real = LANES * block + lane < rule->count;
                at->weight[lane] = is_real * weights[q] * __builtin_fabs(determinant[lane]);
            }
        }
    }
}
#endif
