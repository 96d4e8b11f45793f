-- Written to run unchanged on DuckDB 1.x and on PostgreSQL. views.py describes their columns.

CREATE OR REPLACE VIEW latest_runs AS
SELECT * FROM runs WHERE run_id IN (
    SELECT run_id FROM (
        SELECT run_id, row_number() OVER (PARTITION BY study, variant ORDER BY started_at DESC) AS place
        FROM runs WHERE status IN ('optimal', 'feasible')
    ) AS ranked WHERE place = 1
);

CREATE OR REPLACE VIEW latest_analyses AS
SELECT * FROM analyses WHERE analysis_id IN (
    SELECT analysis_id FROM (
        SELECT analysis_id, row_number() OVER (PARTITION BY run_id, kind ORDER BY finished_at DESC) AS place
        FROM analyses
    ) AS ranked WHERE place = 1
);

CREATE OR REPLACE VIEW expected_flows AS
SELECT f.run_id, f.period, f.origin, f.destination, f.mode, f.product,
    sum(s.probability * f.quantity) AS quantity,
    sum(s.probability * f.vehicles) AS vehicles,
    sum(s.probability * f.cost) AS cost,
    sum(s.probability * f.co2_kg) AS co2_kg,
    max(f.distance_km) AS distance_km,
    p.start_date, p.end_date
FROM flows AS f JOIN scenarios AS s ON s.run_id = f.run_id AND s.scenario = f.scenario
LEFT JOIN periods AS p ON p.run_id = f.run_id AND p.period = f.period
GROUP BY f.run_id, f.period, f.origin, f.destination, f.mode, f.product, p.start_date, p.end_date;

CREATE OR REPLACE VIEW expected_costs AS
SELECT c.run_id, c.category, sum(coalesce(s.probability, 1) * c.amount) AS amount,
    max(c.cost_group) AS cost_group
FROM costs AS c LEFT JOIN scenarios AS s ON s.run_id = c.run_id AND s.scenario = c.scenario
GROUP BY c.run_id, c.category;

CREATE OR REPLACE VIEW expected_service AS
SELECT v.run_id, v.period, v.site, v.product,
    sum(s.probability * v.demand) AS demand,
    sum(s.probability * v.delivered) AS delivered,
    sum(s.probability * v.shortage) AS shortage,
    p.start_date, p.end_date
FROM service AS v JOIN scenarios AS s ON s.run_id = v.run_id AND s.scenario = v.scenario
LEFT JOIN periods AS p ON p.run_id = v.run_id AND p.period = v.period
GROUP BY v.run_id, v.period, v.site, v.product, p.start_date, p.end_date;

CREATE OR REPLACE VIEW expected_inventory AS
SELECT i.run_id, i.period, i.site, i.product, sum(s.probability * i.quantity) AS quantity,
    p.start_date, p.end_date
FROM inventory AS i JOIN scenarios AS s ON s.run_id = i.run_id AND s.scenario = i.scenario
LEFT JOIN periods AS p ON p.run_id = i.run_id AND p.period = i.period
GROUP BY i.run_id, i.period, i.site, i.product, p.start_date, p.end_date;

CREATE OR REPLACE VIEW utilisation AS
SELECT l.run_id, l.period, l.site, l.product, l.mode, l.measure, l.capacity, l.used,
    l.used / nullif(l.capacity, 0) AS utilisation, s.role, r.quantity_unit AS unit,
    p.start_date, p.end_date
FROM loads AS l
JOIN runs AS r ON r.run_id = l.run_id
LEFT JOIN periods AS p ON p.run_id = l.run_id AND p.period = l.period
LEFT JOIN sites AS s ON s.run_id = l.run_id AND s.site = l.site;

CREATE OR REPLACE VIEW latest_safety_stock AS
SELECT b.run_id, r.study, r.variant, b.period, b.site, b.product, max(b.target) AS target,
    sum(s.probability * b.at_hand) AS at_hand,
    sum(s.probability * b.short) AS short,
    sum(s.probability * b.spoiled) AS spoiled,
    max(b.basis) AS basis, max(b.service_level) AS service_level, max(b.demand) AS demand,
    max(b.periods_covered) AS periods_covered, max(b.std_dev) AS std_dev,
    p.start_date, p.end_date
FROM safety_stock AS b
JOIN latest_runs AS r ON r.run_id = b.run_id
JOIN scenarios AS s ON s.run_id = b.run_id AND s.scenario = b.scenario
LEFT JOIN periods AS p ON p.run_id = b.run_id AND p.period = b.period
GROUP BY b.run_id, r.study, r.variant, b.period, b.site, b.product, p.start_date, p.end_date;

CREATE OR REPLACE VIEW latest_stock AS
SELECT b.run_id, r.study, r.variant, b.site, b.product, b.description, b.unit, b.period,
    b.opening, b.incoming, b.demand, b.outgoing, b.expired, b.dumped, b.short, b.late, b.closing,
    b.days_of_cover, b.periods_of_cover, b.sold, b.shipped, b.used, b.scenario,
    CASE WHEN b.short > 0 THEN 'short' WHEN b.expired > 0 THEN 'expired'
        WHEN b.late > 0 THEN 'late' WHEN b.dumped > 0 THEN 'dumped' END AS exception,
    p.start_date, p.end_date
FROM stock_balance AS b
JOIN latest_runs AS r ON r.run_id = b.run_id
LEFT JOIN periods AS p ON p.run_id = b.run_id AND p.period = b.period;

CREATE OR REPLACE VIEW latest_forecasts AS
SELECT f.run_id, r.study, r.variant, f.site, f.product, coalesce(u.unit, r.quantity_unit) AS unit, f.period,
    f.quantity, f.std_dev, f.low, f.high, f.method, f.ordered, f.demand, p.start_date, p.end_date
FROM forecasts AS f
JOIN latest_runs AS r ON r.run_id = f.run_id
LEFT JOIN products AS u ON u.run_id = f.run_id AND u.product = f.product
LEFT JOIN periods AS p ON p.run_id = f.run_id AND p.period = f.period;

CREATE OR REPLACE VIEW latest_forecast_accuracy AS
SELECT a.run_id, r.study, r.variant, a.site, a.product, coalesce(u.unit, r.quantity_unit) AS unit, a.method,
    a.periods_tried, a.mean_sold, a.error, a.bias, a.naive_error, a.naive_bias,
    a.naive_error - a.error AS value_added, a.doubt
FROM forecast_accuracy AS a
JOIN latest_runs AS r ON r.run_id = a.run_id
LEFT JOIN products AS u ON u.run_id = a.run_id AND u.product = a.product;
