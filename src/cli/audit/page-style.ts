/** The colours are from Okabe and Ito's palette, which colour-blind readers can tell apart. */
export const PAGE_STYLE = `
:root { --removed: #00795a; --stays: #b34e00; --unknown: #666; --faint: #5c6470; --rule: #dfe3e8 }
body { font: 15px/1.45 system-ui, sans-serif; color: #1c2128; background: #fff; max-width: 1000px; margin: 24px auto; padding: 0 20px; overflow-wrap: anywhere }
h1 { font-size: 26px; line-height: 1.2; margin: 0 0 8px }
h2 { font-size: 18px; margin: 24px 0 6px }
h3 { font-size: 15px; margin: 0 }
p { margin: 4px 0 }
small, .about { color: var(--faint); font-size: 13px; font-weight: normal }
header { background: #f4f6f8; border-left: 5px solid var(--unknown); padding: 16px 20px; margin-top: 8px }
header.removes-all, header.removes-some { border-color: var(--removed) }
header.removes-none, header.already-running { border-color: var(--stays) }
.note { background: #fff6dd; padding: 8px 20px 8px 25px }
article { border-top: 1px solid var(--rule); padding: 10px 0; break-inside: avoid }
.delayed { display: grid; grid-template-columns: minmax(0, 1fr) 400px; gap: 4px 24px; align-items: start }
.finding { margin-top: 8px }
.finding small { display: inline-block }
.advice { color: #3d444d; font-size: 14px; margin: 2px 0 }
.forecast { color: #fff; font-size: 12px; font-weight: bold; padding: 2px 8px; border-radius: 9px; white-space: nowrap; print-color-adjust: exact }
.removed { background: var(--removed); fill: var(--removed) }
.stays { background: var(--stays); fill: var(--stays) }
.unknown { background: var(--unknown); fill: var(--unknown) }
svg { display: block; width: 100%; font-size: 12px; fill: #1c2128 }
.wide { overflow-x: auto; margin-top: 6px }
.timeline { min-width: 720px }
.tick, .count { text-anchor: middle; font-size: 11px }
.tick, .role { fill: var(--faint) }
.axis { stroke: #9aa3ad }
.grid { stroke: var(--rule) }
.before { text-anchor: end }
.lane rect { fill: #d5d9de }
.task rect { fill: #a9d8f5 }
.kernel-thread rect { fill: #f7eda0 }
.culprit rect { fill: #e6b3cf }
.partial rect { fill-opacity: 0.4; stroke: #cc79a7; stroke-dasharray: 4 3 }
@media (max-width: 800px) { .delayed { grid-template-columns: minmax(0, 1fr) } .distribution { max-width: 400px } }`;
