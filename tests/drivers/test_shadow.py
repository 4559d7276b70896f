from tests.cell import running_cell


async def test_in_shadow_nothing_is_written_until_each_device_is_handed_over(small_folder):
    async with running_cell(small_folder, {"body": 1}, {"A1": "body"}, shadow=True) as cell:

        def written():
            return {name for name, plc in cell.floor.plcs.items() if any(plc.control.values())}

        async def hand_over(name, handed_over=True):
            return await cell.http.put(f"/api/v1/devices/{name}/control", json={"handed_over": handed_over})

        would = await cell.until(lambda state: state["plan"] and state["devices"]["forklift-A"]["would"])
        assert would == "Bring a container of body to bay 1"
        assert not written()

        assert (await hand_over("forklift-A")).status_code == 204
        would = await cell.until(lambda state: state["devices"]["cart-A"]["would"])
        assert would == "Move F1-1 from rack to load-A"
        await cell.until(lambda _: cell.floor.plcs["forklift-A"].control["host_heartbeat"])
        assert written() == {"forklift-A"}

        assert (await hand_over("nothing")).status_code == 404
        for name in ("cart-A", "load-A", "A1", "wash", "measure"):
            await hand_over(name)
        await hand_over("wash", False)
        await cell.until(lambda state: state["devices"]["wash"]["would"] == "Wash body")
        await hand_over("wash")
        await cell.until(lambda state: state["stock"] == {"body": 1})
        assert written() == {"forklift-A", "cart-A", "load-A", "A1", "wash", "measure"}
