-- Each query prints a line only if its condition is broken. The numbers are those of the specification's clause 3.3.2.
SET search_path = tpcc;

SELECT '1 or 8: warehouse ' || w_id FROM warehouse
    LEFT JOIN (SELECT d_w_id, sum(d_ytd) AS ytd FROM district GROUP BY 1) d ON d_w_id = w_id
    LEFT JOIN (SELECT h_w_id, sum(h_amount) AS paid FROM history GROUP BY 1) h ON h_w_id = w_id
    WHERE w_ytd IS DISTINCT FROM ytd OR w_ytd IS DISTINCT FROM paid LIMIT 1;

-- Condition 11 counts the orders that were loaded as delivered. Deliveries since then are added to them.
SELECT '2, 3, 4, 9 or 11: district ' || d_w_id || '/' || d_id FROM district
    LEFT JOIN (SELECT o_w_id, o_d_id, max(o_id) AS newest, count(*) AS placed, sum(o_ol_cnt) AS ordered FROM orders GROUP BY 1, 2) o
        ON o_w_id = d_w_id AND o_d_id = d_id
    LEFT JOIN (SELECT no_w_id, no_d_id, min(no_o_id) AS low, max(no_o_id) AS high, count(*) AS waiting FROM new_order GROUP BY 1, 2) n
        ON no_w_id = d_w_id AND no_d_id = d_id
    LEFT JOIN (SELECT ol_w_id, ol_d_id, count(*) AS lines FROM order_line GROUP BY 1, 2) l ON ol_w_id = d_w_id AND ol_d_id = d_id
    LEFT JOIN (SELECT h_w_id, h_d_id, sum(h_amount) AS paid FROM history GROUP BY 1, 2) h ON h_w_id = d_w_id AND h_d_id = d_id
    LEFT JOIN (SELECT c_w_id, c_d_id, sum(c_delivery_cnt) AS deliveries FROM customer GROUP BY 1, 2) c
        ON c_w_id = d_w_id AND c_d_id = d_id
    WHERE (d_next_o_id - 1 = newest AND (waiting IS NULL OR high = newest AND high - low + 1 = waiting)
        AND ordered = lines AND d_ytd = paid AND placed - coalesce(waiting, 0) = :delivered + deliveries) IS NOT TRUE LIMIT 1;

SELECT '5, 6 or 7: order ' || o_w_id || '/' || o_d_id || '/' || o_id FROM orders
    LEFT JOIN new_order ON no_w_id = o_w_id AND no_d_id = o_d_id AND no_o_id = o_id
    LEFT JOIN (SELECT ol_w_id, ol_d_id, ol_o_id, count(*) AS lines, count(ol_delivery_d) AS sent FROM order_line GROUP BY 1, 2, 3) l
        ON ol_w_id = o_w_id AND ol_d_id = o_d_id AND ol_o_id = o_id
    WHERE ((o_carrier_id IS NULL) = (no_o_id IS NOT NULL) AND o_ol_cnt = lines
        AND sent = CASE WHEN o_carrier_id IS NULL THEN 0 ELSE lines END) IS NOT TRUE LIMIT 1;

SELECT '10 or 12: customer ' || c_w_id || '/' || c_d_id || '/' || c_id FROM customer
    LEFT JOIN (SELECT o_w_id, o_d_id, o_c_id, sum(ol_amount) AS billed
        FROM orders JOIN order_line ON ol_w_id = o_w_id AND ol_d_id = o_d_id AND ol_o_id = o_id
        WHERE ol_delivery_d IS NOT NULL GROUP BY 1, 2, 3) o ON o_w_id = c_w_id AND o_d_id = c_d_id AND o_c_id = c_id
    LEFT JOIN (SELECT h_c_w_id, h_c_d_id, h_c_id, sum(h_amount) AS paid FROM history GROUP BY 1, 2, 3) h
        ON h_c_w_id = c_w_id AND h_c_d_id = c_d_id AND h_c_id = c_id
    WHERE (c_balance = coalesce(billed, 0) - paid AND c_balance + c_ytd_payment = coalesce(billed, 0)) IS NOT TRUE LIMIT 1;

-- Not in the specification: a remote item must leave its stock if and only if its order commits.
SELECT 'stock: warehouse ' || s_w_id FROM (SELECT s_w_id, sum(s_ytd) AS taken FROM stock GROUP BY 1) s
    LEFT JOIN (SELECT ol_supply_w_id, sum(ol_quantity) AS sold FROM order_line WHERE ol_o_id > :customers GROUP BY 1) l
        ON ol_supply_w_id = s_w_id
    WHERE taken <> coalesce(sold, 0) LIMIT 1;
