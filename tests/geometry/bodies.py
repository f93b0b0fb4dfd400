"""Bodies as users draw them."""

import math

FCC = [(0, 0, 0), (0.5, 0.5, 0), (0.5, 0, 0.5), (0, 0.5, 0.5)]


def ellipsoid(occ, centre, radii, axis=(0, 0, 1), turn=0.0):
    ball = [(3, occ.addSphere(0, 0, 0, 1))]
    occ.dilate(ball, 0, 0, 0, *radii)
    occ.rotate(ball, 0, 0, 0, *axis, turn)
    occ.translate(ball, *centre)
    return ball


def revolved_spheroid(occ, radius, height):
    """As a CAD program makes it: half a profile, drawn as a spline, and turned about its axis."""
    angles = [math.pi * (k / 16 - 0.5) for k in range(17)]
    points = [occ.addPoint(radius * math.cos(t), height * math.sin(t), 0) for t in angles]
    outline = [occ.addSpline(points, tangents=[1, 0, 0, -1, 0, 0]), occ.addLine(*points[::-16])]
    profile = [(2, occ.addPlaneSurface([occ.addCurveLoop(outline)]))]
    solid = [part for part in occ.revolve(profile, 0, 0, 0, 0, 1, 0, 2 * math.pi) if part[0] == 3]
    occ.translate(solid, 0.5, 0.5, 0.5)


def cube(occ):
    return [(3, occ.addBox(0, 0, 0, 1, 1, 1))]


def spheres(occ, radius, *centres):
    return [(3, occ.addSphere(*centre, radius)) for centre in centres]


def annulus(occ, radius, gap):
    outer = occ.addCylinder(0, 0.5, 0.5, 1, 0, 0, radius + gap)
    occ.cut([(3, outer)], [(3, occ.addCylinder(-1, 0.5, 0.5, 3, 0, 0, radius))])


def wavy_film(occ, thickness):
    def wall(height):
        xs = (k / 16 - 0.25 for k in range(25))
        points = [occ.addPoint(x, 0, height + 0.1 * math.cos(2 * math.pi * x)) for x in xs]
        return occ.addSpline(points), points[0], points[-1]

    (low, a, b), (high, c, d) = wall(0.5), wall(0.5 + thickness)
    outline = occ.addCurveLoop([low, occ.addLine(b, d), high, occ.addLine(c, a)])
    occ.extrude([(2, occ.addPlaneSurface([outline]))], 0, 1, 0)


def ellipsoid_volume(*radii):
    return 4 / 3 * math.pi * math.prod(radii)
