<policy floor="450M" ceiling="800M" shares="2000" cold_age="90s" mode="managed"/>
