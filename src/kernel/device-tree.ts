/** Reads a device's interrupt from its device tree node, for when handlers' names do not tell. */
import { existsSync, readdirSync, readFileSync } from 'node:fs';
import { dirname } from 'node:path';
import { readValue, resolveLink, unlessUnreadable } from './files';

export interface Wire {
  /** The number that /sys/kernel/irq/N/hwirq should show. */
  hwirq: number;
  /** Whether it goes straight to ARM's GIC. For any other controller, the number is a guess. */
  isOnGic: boolean;
}

const TREE = '/sys/firmware/devicetree/base';
const CELL_BYTES = 4;
const GIC = /\b(arm,(\S+-)?gic|qcom,msm-qgic2)\b/;
const GIC_SPI = 0;
const GIC_FIRST_SPI = 32;
/** `interrupt-parent` could lead round in a circle. */
const MOST_HOPS = 16;

/** Where the device's first interrupt goes, which is the one that storage and bus drivers use. */
export function wireOf(device: string, root = ''): Wire | null {
  const node = resolveLink(`${device}/of_node`);
  if (node === null) return null;
  const [phandle, ...extended] = cellsOf(`${node}/interrupts-extended`);
  const cells = extended.length > 0 ? extended : cellsOf(`${node}/interrupts`);
  if (cells.length === 0) return null;
  const parent = extended.length > 0 ? nodeWith(phandle, root) : interruptParentOf(node, root);
  if (parent === null) return null;
  // Most take the number first. The GIC takes a kind and then a number.
  if (cellsOf(`${parent}/#interrupt-cells`)[0] < 3) return { hwirq: cells[0], isOnGic: false };
  if (cells[0] !== GIC_SPI || cells.length < 3) return null;
  // So does a wake-up controller in front of it, such as i.MX's GPC, but that counts from 0.
  const isOnGic = GIC.test(readValue(`${parent}/compatible`).replaceAll('\0', ' '));
  return { hwirq: cells[1] + (isOnGic ? GIC_FIRST_SPI : 0), isOnGic };
}

function interruptParentOf(start: string, root: string): string | null {
  let node: string | null = start;
  for (let hops = 0; node?.startsWith(root + TREE) && hops < MOST_HOPS; hops++) {
    const named = cellsOf(`${node}/interrupt-parent`);
    node = named.length > 0 ? nodeWith(named[0], root) : dirname(node);
    if (node !== null && existsSync(`${node}/#interrupt-cells`)) return node;
  }
  return null;
}

/** Breadth first, since interrupt controllers are near the top of a tree of thousands of nodes. */
function nodeWith(phandle: number, root: string): string | null {
  const nodes = [root + TREE];
  for (const node of nodes) {
    if (cellsOf(`${node}/phandle`)[0] === phandle) return node;
    const entries = unlessUnreadable(node, (path) => readdirSync(path, { withFileTypes: true }));
    for (const entry of entries ?? []) if (entry.isDirectory()) nodes.push(`${node}/${entry.name}`);
  }
  return null;
}

function cellsOf(property: string): number[] {
  const bytes = unlessUnreadable(property, (path) => readFileSync(path)) ?? Buffer.alloc(0);
  const length = Math.floor(bytes.length / CELL_BYTES);
  return Array.from({ length }, (_, index) => bytes.readUInt32BE(index * CELL_BYTES));
}
