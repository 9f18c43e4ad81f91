/** From a disk to its IRQ threads, on boards that no guest emulates. Handlers are named as their drivers do. */
import { describe, expect, test } from 'vitest';
import { takeScan } from '../../../src/kernel/scan';
import { addInterruptController, cells, FakeBoard, TREE } from './fake-board';

const LEVEL = 4;
const spi = (number: number): number[] => [0, number, LEVEL];

/** For each disk: the threads that are raised, those that may be lowered, and those it is the main disk of. */
function mapOf(board: FakeBoard) {
  const sorted = (pids: number[]): number[] => pids.toSorted((a, b) => a - b);
  return Object.fromEntries(
    takeScan({ disks: true }, board.path).disks.map(({ name, irqs, controllerThreads }) => [
      name,
      {
        raised: sorted(irqs.flatMap(({ threads }) => threads)),
        lowered: sorted(irqs.flatMap(({ threads, shared }) => (shared ? [] : threads))),
        main: sorted(controllerThreads ?? []),
      },
    ]),
  );
}

const alone = (...pids: number[]) => ({ raised: pids, lowered: pids, main: pids });
const sharing = (...pids: number[]) => ({ ...alone(...pids), lowered: [] });
const onlyRaised = (...pids: number[]) => ({ ...sharing(...pids), main: [] });

test('Allwinner A64: three hosts with one name, one of them for Wi-Fi', () => {
  const board = new FakeBoard('arm,gic-400');
  (['SD', 'SDIO', 'MMC'] as const).forEach((type, index) => {
    board.addCard(board.addDevice(`${index}.mmc`, 'sunxi-mmc', ...spi(60 + index)), index, type);
    board.addLine(42 - index, 'GICv2', 92 + index, 'sunxi-mmc');
    board.addSecondary(42 - index, 'sunxi-mmc');
  });
  expect(mapOf(board)).toEqual({ mmcblk0: alone(420, 425), mmcblk2: alone(400, 405) });
});

describe('Rockchip', () => {
  test.each([
    ['RK3568', 3],
    ['RK3588, whose GIC takes four cells', 4],
  ])('%s: dw_mmc for SD and Wi-Fi, and SDHCI for the eMMC', (_, count) => {
    const board = new FakeBoard('arm,gic-v3', count);
    const wire = (number: number): number[] => [...spi(number), 0].slice(0, count);
    board.addCard(board.addDevice('fe2b0000.mmc', 'dwmmc_rockchip', ...wire(98)), 1, 'SD');
    board.addCard(board.addDevice('fe2c0000.mmc', 'dwmmc_rockchip', ...wire(99)), 2, 'SDIO');
    board.addCard(board.addDevice('fe310000.mmc', 'sdhci-dwcmshc', ...wire(19)), 0, 'MMC');
    board.addLine(50, 'GICv3', 131, 'dw-mci');
    board.addLine(51, 'GICv3', 130, 'dw-mci');
    board.addLine(52, 'GICv3', 51, 'mmc0');
    board.addSecondary(52, 'mmc0');
    // Other chips use the same numbers.
    board.addLine(53, 'ITS-MSI', 130, 'eth0');
    board.addLine(54, 'GICv3', 98, 'ttyS2');
    expect(mapOf(board)).toEqual({ mmcblk0: alone(520, 525), mmcblk1: alone(510) });
  });

  test('a line with a second handler gives both, as a guess', () => {
    const board = new FakeBoard('arm,gic-400');
    board.addCard(board.addDevice('0.mmc', 'dwmmc_rockchip', ...spi(12)), 0, 'SD');
    board.addLine(40, 'GICv2', 44, 'dw-mci', 'other');
    expect(mapOf(board)).toEqual({ mmcblk0: onlyRaised(400, 401) });
  });
});

describe('Raspberry Pi', () => {
  test('3: sdhost for the card, and SDHCI for Wi-Fi', () => {
    const board = new FakeBoard('brcm,bcm2836-armctrl-ic', 2);
    board.addCard(board.addDevice('3f202000.mmc', 'sdhost-bcm2835', 2, 24), 0, 'SD');
    board.addCard(board.addDevice('3f300000.mmc', 'sdhci-iproc', 2, 30), 1, 'SDIO');
    board.addLine(80, 'ARMCTRL-level', 88, 'mmc0');
    board.addSecondary(80, 'mmc0');
    board.addLine(86, 'ARMCTRL-level', 94, 'mmc1');
    expect(mapOf(board)).toEqual({ mmcblk0: alone(800, 805) });
  });

  test('4: emmc2 shares its line with the Wi-Fi host', () => {
    const board = new FakeBoard('arm,gic-400');
    board.addCard(board.addDevice('fe340000.mmc', 'sdhci-iproc', ...spi(126)), 0, 'SD');
    board.addCard(board.addDevice('fe300000.mmc', 'sdhci-iproc', ...spi(126)), 1, 'SDIO');
    board.addLine(32, 'GICv2', 158, 'mmc1', 'mmc0');
    board.addSecondary(32, 'mmc1', 0);
    board.addSecondary(32, 'mmc0', 1);
    expect(mapOf(board)).toEqual({ mmcblk0: sharing(321, 326) });
  });
});

describe('i.MX 6, where the GPC stands in front of the GIC', () => {
  function imx(): FakeBoard {
    const board = new FakeBoard('fsl,imx6q-gpc');
    addInterruptController(board, 'arm,cortex-a9-gic', 3, 2);
    return board;
  }

  test('SDHCI, but not its card detection', () => {
    const board = imx();
    board.addCard(board.addDevice('2190000.mmc', 'sdhci-esdhc-imx', ...spi(22)), 0, 'SD');
    board.addLine(58, 'GPC', 22, 'mmc0');
    board.addSecondary(58, 'mmc0');
    board.addLine(200, 'gpio-mxc', 22, '2190000.mmc cd');
    expect(mapOf(board)).toEqual({ mmcblk0: alone(580, 585) });
  });

  test('a handler of any name is found by the number that the GPC gives it', () => {
    const board = imx();
    board.addCard(board.addDevice('0.mmc', 'driver', ...spi(22)), 0, 'SD');
    board.addLine(58, 'GPC', 22, 'host');
    board.addLine(59, 'GPC', 54, 'eth0');
    expect(mapOf(board)).toEqual({ mmcblk0: onlyRaised(580) });
  });

  test.each([
    ['interrupt-parent', [2]],
    ['interrupts-extended', [2, ...spi(22)]],
  ])('%s can pass the GPC by', (property, values) => {
    const board = imx();
    board.addCard(board.addDevice('0.mmc', 'driver', ...spi(22)), 0, 'SD');
    board.write(`${TREE}/0.mmc/${property}`, cells(...values));
    board.addLine(58, 'GPC', 22, 'eth0');
    board.addLine(59, 'GIC-0', 54, 'host');
    expect(mapOf(board)).toEqual({ mmcblk0: alone(590) });
  });
});

describe('dw_mmc on a controller that is no GIC', () => {
  function riscV(wifiHwirq: number): FakeBoard {
    const board = new FakeBoard('sifive,plic-1.0.0', 1);
    board.addCard(board.addDevice('0.mmc', 'dwmmc_starfive', 7), 0, 'SD');
    board.addCard(board.addDevice('1.mmc', 'dwmmc_starfive', 8), 1, 'SDIO');
    board.addLine(40, 'SiFive PLIC', 7, 'dw-mci');
    board.addLine(41, 'SiFive PLIC', wifiHwirq, 'dw-mci');
    board.addLine(42, 'gpio', 7, 'button');
    return board;
  }

  test('is known when every host finds a line', () => {
    expect(mapOf(riscV(8))).toEqual({ mmcblk0: alone(400) });
  });

  test('is a guess otherwise', () => {
    expect(mapOf(riscV(9))).toEqual({ mmcblk0: onlyRaised(400, 410, 420) });
  });

  test.each([
    ['leads nowhere', 9],
    ['leads to itself', 5],
  ])('is left to be learned when interrupt-parent %s', (_, phandle) => {
    const board = riscV(8);
    board.write(`${TREE}/0.mmc/phandle`, cells(5));
    board.write(`${TREE}/0.mmc/interrupt-parent`, cells(phandle));
    expect(mapOf(board)).toEqual({ mmcblk0: onlyRaised() });
  });
});

describe('UFS', () => {
  function ufs(...names: string[]): FakeBoard {
    const board = new FakeBoard('arm,gic-v3');
    const target = `${board.addDevice('1d84000.ufs', 'ufshcd-qcom', ...spi(265))}/host0/target0:0:0`;
    names.forEach((name, lun) => board.addDisk(`${target}/0:0:0:${lun}/block/${name}`));
    for (const lun of [49456, 49476, 49488])
      board.addBusDevice('scsi', `${target}/0:0:0:${lun}`, '30');
    board.addLine(170, 'GICv3', 297, 'ufshcd');
    return board;
  }

  test('with one LUN', () => {
    expect(mapOf(ufs('sda'))).toEqual({ sda: alone(1700) });
  });

  test('every LUN is mapped, and the first is the main one', () => {
    expect(mapOf(ufs('sdb', 'sda', 'sdc'))).toEqual({
      sdb: sharing(1700),
      sda: onlyRaised(1700),
      sdc: onlyRaised(1700),
    });
  });

  test('with a message interrupt for each queue', () => {
    const board = ufs('sda');
    board.addLine(171, 'ITS-pMSI-1d84000.ufs', 0, 'qcom-mcq-esi');
    board.addLine(172, 'ITS-pMSI', 1, 'qcom-mcq-esi');
    board.write('/sys/devices/platform/soc/1d84000.ufs/msi_irqs/172', 'msi');
    board.addLine(173, 'ITS-pMSI-15000000.iommu', 0, 'arm-smmu-v3-evtq');
    expect(mapOf(board)).toEqual({ sda: alone(1700, 1710, 1720) });
  });
});

describe.each([
  ['its device', '1c68000.spi'],
  ['its driver', 'sun6i-spi'],
  ['neither', 'spi'],
])('flash on an SPI controller whose handler is named after %s', (_, handler) => {
  const VIRTUAL = '/sys/devices/virtual';

  function onSpi(): [FakeBoard, string] {
    const board = new FakeBoard('arm,gic-400');
    const controller = board.addDevice('1c68000.spi', 'sun6i-spi', ...spi(65));
    board.addDevice('1c69000.spi', 'sun6i-spi', ...spi(66));
    board.addLine(40, 'GICv2', 97, handler);
    board.addLine(41, 'GICv2', 98, handler.replace('68', '69'));
    return [board, `${controller}/spi_master/spi0/spi0.0`];
  }

  test.each([
    ['mmcblk0', 'mmc_host/mmc0/mmc0:0000/block'],
    ['mtdblock0', 'mtd/mtd0'],
    ['ubiblock0_1', 'mtd/mtd3/ubi0/ubi0_1'],
  ])('%s is raised and never lowered', (name, path) => {
    const [board, chip] = onSpi();
    board.addDisk(`${chip}/${path}/${name}`);
    expect(mapOf(board)).toEqual({ [name]: onlyRaised(400) });
  });

  test('so is a UBI volume that sysfs shows as virtual', () => {
    const [board, chip] = onSpi();
    board.addDisk(`${VIRTUAL}/block/ubiblock0_1`);
    board.write('/sys/class/ubi/ubi0/mtd_num', '3');
    board.link('/sys/class/mtd/mtd3', `${chip}/mtd/mtd3`);
    expect(mapOf(board)).toEqual({ ubiblock0_1: onlyRaised(400) });
  });
});
