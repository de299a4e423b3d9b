// Where routers and lanes go, in pixels.

// Fits the routers' places into the box, and parts those that would cover each other.
export function fit(routers, width, height) {
  const range = (axis) => {
    const values = routers.map((router) => router.at[axis]);
    const [least, most] = [Math.min(...values), Math.max(...values)];
    return { middle: (least + most) / 2, size: most - least || 1e-9 };
  };
  const [across, up] = [range(0), range(1)];
  const scales = [Math.max(width - 190, 50) / across.size, Math.max(height - 70, 50) / up.size];
  // Some stretching uses a wide window better, and a country can still be recognised.
  const stretch = routers.some((router) => router.latitude !== null) ? 1.35 : 2.2;
  const [sx, sy] = scales.map((scale) => Math.min(scale, stretch * Math.min(...scales)));
  const points = routers.map(({ at }) => ({
    x: width / 2 + (at[0] - across.middle) * sx,
    y: height / 2 - (at[1] - up.middle) * sy,
  }));
  part(points, Math.min(64, 0.45 * Math.sqrt((width * height) / routers.length)), width, height);
  return new Map(routers.map((router, index) => [router.name, points[index]]));
}

function part(points, gap, width, height) {
  for (let round = 0, moved = true; moved && round < 30; round++) {
    moved = false;
    points.forEach((a, i) => {
      for (let j = 0; j < i; j++) {
        const b = points[j];
        const [dx, dy] = [a.x - b.x || Math.cos(i) / 100, a.y - b.y || Math.sin(i) / 100];
        if (dx * dx + dy * dy >= (gap - 1) ** 2) continue;
        const push = (gap / Math.hypot(dx, dy) - 1) / 2;
        [a.x, a.y, b.x, b.y] = [a.x + dx * push, a.y + dy * push, b.x - dx * push, b.y - dy * push];
        moved = true;
      }
      a.x = Math.max(20, Math.min(width - 20, a.x));
      a.y = Math.max(24, Math.min(height - 24, a.y));
    });
  }
}

// For each link, how far it bows to its right, in cables. Parallel links fan out, each beside a way back.
export function bows(links) {
  const groups = new Map();
  const key = (a, b) => JSON.stringify([a, b]);
  for (const link of links) {
    const ends = key(link.source, link.target);
    groups.set(ends, [...(groups.get(ends) ?? []), link]);
  }
  return new Map(
    links.map((link) => {
      const group = groups.get(key(link.source, link.target));
      const cables = Math.max(group.length, groups.get(key(link.target, link.source))?.length ?? 0);
      return [link.id, (group.indexOf(link) - (cables - 1) / 2) * (link.source < link.target ? 1 : -1)];
    }),
  );
}

// A lane keeps to the right, as on a road, and has half an arrowhead on its outer side.
export function lane(a, b, bow, width) {
  const length = Math.hypot(b.x - a.x, b.y - a.y) || 1;
  const [ux, uy] = [(b.x - a.x) / length, (b.y - a.y) / length];
  const at = (along, right) =>
    `${(a.x + ux * along - uy * right).toFixed(1)} ${(a.y + uy * along + ux * right).toFixed(1)}`;
  const [side, bulge, middle] = [width * 0.7, bow * width * 6.5, length / 2];
  const [inner, head] = [side + bulge - width / 2, Math.min(width * 2, length / 6)];
  const curve = (right) => `M${at(0, right)}Q${at(middle, right + 2 * bulge)} ${at(length, right)}`;
  return {
    line: curve(side),
    reach: curve(side + width),
    arrow: `M${at(middle + head, inner)}L${at(middle - head, inner + width * 2.6)}L${at(middle - head, inner)}Z`,
  };
}

// Puts each name on the side of its router that is farthest from that router's links, and has room.
export function labelSide(point, neighbours, length, width) {
  const angles = neighbours.map((other) => Math.atan2(other.y - point.y, other.x - point.x));
  const crowding = ([x, y]) => Math.max(-1, ...angles.map((angle) => x * Math.cos(angle) + y * Math.sin(angle)));
  const sides = [[0, -1], [0, 1], [1, 0], [-1, 0]].filter(([x]) => !x || (x > 0 ? width - point.x : point.x) > length);
  return sides.reduce((best, side) => (crowding(side) < crowding(best) - 0.1 ? side : best));
}
