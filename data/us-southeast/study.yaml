name: us-southeast
description: A poultry distributor in six US states, built from five public files that you download.
model: perishable_network
periods: 13
period_days: 7
units: {quantity: t, currency: USD}
assumptions:
  - Every cost, price and capacity is assumed. None describes a real plant or company.
  - The distributor is invented. It is assumed to serve 5% of the poultry eaten in each county.
  - The eight depots are assumed candidates, at the centres of their cities.
  - Every county is assumed to eat the US average, which is meat available for consumption, by carcass weight.
  - Avian influenza is assumed to recur at its rate of February 2022 to April 2024.
  - The chance that an outbreak shuts a site, its spread and the time to recover are assumed.

options:
  sources: any
  strategies: [backup]
solver: {gap: 0.01, time_limit: 60}

source_folder: downloads
sources:
  plants:
    format: fsis
    path: "**/mpi_locations.csv"
    origin: USDA FSIS, the Meat, Poultry and Egg Product Inspection Directory, as CSV
    where:
      state: &states [AL, FL, GA, MS, SC, TN]
      activities: Poultry Slaughter
      size: Large
    into:
      - table: sites
        columns:
          site: &plant {template: "{city}, {state} {establishment}"}
          region: state
          latitude: latitude
          longitude: longitude
        set: {role: plant, holding_cost: 25, expiry_cost: 150}  # assumed
      - table: capacities
        columns: {site: *plant}
        set: {option: contract, capacity: 700, fixed_cost: 390000}  # assumed
      - table: supply
        columns: {site: *plant}
        set: {capacity: 700, unit_cost: 2400}  # assumed

  counties:
    format: census_estimates
    path: "**/co-est2023-alldata.csv"
    origin: US Census Bureau, County Population Totals 2020-2023, the data set CO-EST2023-ALLDATA
    where: {state: *states, level: county, year: 2023}
    lookup: {gazetteer: {fips: fips}}
    into:
      - table: sites
        columns:
          site: &county {template: "{name}, {state}"}
          region: state
          latitude: gazetteer.latitude
          longitude: gazetteer.longitude
        set: {role: customer, lost_sale_cost: 600}  # assumed
      - table: demand
        columns: {site: *county, population: value}

  gazetteer:
    format: census_gazetteer
    path: "**/*_Gaz_counties_national.*"
    origin: US Census Bureau, Gazetteer Files, Counties, of any year from 2016

  consumption:
    format: owid
    path: "**/per-capita-meat-type.csv"
    origin: Our World in Data, the chart "Per capita meat consumption by type", full data
    where: {country: USA, year: 2020, measure: {contains: poultry}}
    into:
      - table: demand
        columns: {per_capita: {field: value, unit: kg per person per year}}

  avian_influenza:
    format: aphis
    path: "**/aphis_table_by_confirmation_date*.csv"
    origin: USDA APHIS, HPAI confirmations in commercial and backyard flocks, "A Table by Confirmation Date"
    where:
      state: *states
      production: {none_of: WOAH Non-Poultry}  # birds that are not kept for trade
    into:
      - table: outbreak_history
        columns: {region: state, date: date, birds: birds}

edits:
  - {table: demand, scale: {quantity: 0.05}}  # the distributor's assumed share

derive:
  zones: {count: 12}
  nearest: 4
  cost_per_unit_km: 0.11  # assumed
  outbreaks: {start: 2022-02-08, end: 2024-04-30, merge_days: 14, prior: 0.5}

scenarios:
  generator: epidemic
  count: 200
  reduce_to: 6
  seed: 1
  demand: constant
  hit_probability: 0.2
  spread_probability: 0.3
  recovery_max: 3

variants:
  no-backup: {options.strategies: []}
  worse-flu:
    edits: [{table: regions, scale: {outbreak_rate: 3}}]
